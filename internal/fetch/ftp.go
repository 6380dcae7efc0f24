package fetch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/textproto"
	"strings"

	"github.com/jlaffaye/ftp"
)

// requestFTP starts the file from its beginning; on a retry the spool checks the
// bytes that it gets twice. Its connections end with ctx.
func (d *download) requestFTP(ctx context.Context) (io.ReadCloser, error) {
	user, password := "anonymous", "anonymous@"
	if given := d.url.User; given != nil {
		user = given.Username()
		password, _ = given.Password()
	}
	if strings.ContainsAny(user+password+d.url.Path, "\r\n\x00") {
		return nil, permanent{errors.New("an FTP URL cannot hold a line break")}
	}
	host := d.url.Hostname()
	conn, err := ftp.Dial(net.JoinHostPort(host, cmp.Or(d.url.Port(), "21")), ftp.DialWithDialFunc(func(network, address string) (net.Conn, error) {
		// A server names the port for its data, but may not send us to another host.
		_, port, _ := net.SplitHostPort(address)
		conn, err := d.opts.Dial(ctx, network, net.JoinHostPort(host, port))
		if err == nil {
			host, _, _ = net.SplitHostPort(conn.RemoteAddr().String())
			context.AfterFunc(ctx, func() { _ = conn.Close() })
		}
		return conn, err
	}))
	if err == nil {
		err = conn.Login(user, password)
	}
	if err == nil {
		err = d.examineFTP(conn)
	}
	if err != nil {
		return nil, ftpError(err)
	}
	body, err := conn.Retr(d.url.Path)
	if err != nil {
		return nil, ftpError(err)
	}
	return transfer{body}, nil
}

// examineFTP learns the file's size and age, if the server will say.
func (d *download) examineFTP(conn *ftp.ServerConn) error {
	if modified, err := conn.GetTime(d.url.Path); err == nil && d.spool.length() == 0 {
		if d.validators = (Validators{LastModified: modified.Format(http.TimeFormat)}); d.known != nil && *d.known == d.validators {
			return permanent{ErrUnchanged}
		}
	}
	if size, err := conn.FileSize(d.url.Path); err == nil {
		d.total.Store(size)
		return d.checkSize(size)
	}
	return nil
}

func ftpError(err error) error {
	e, ok := errors.AsType[*textproto.Error](err)
	switch {
	case !ok:
		return networkError(err)
	case e.Code == ftp.StatusFileUnavailable:
		return permanent{fmt.Errorf("file %w (FTP %d)", ErrNotFound, e.Code)}
	}
	status := StatusError(fmt.Sprintf("FTP %d %s", e.Code, ftp.StatusText(e.Code)))
	if e.Code >= 500 {
		return permanent{status}
	}
	return status
}

// A transfer has ended well only if the server says so afterwards.
type transfer struct{ *ftp.Response }

func (t transfer) Read(p []byte) (int, error) {
	n, err := t.Response.Read(p)
	if errors.Is(err, io.EOF) && t.Response.Close() != nil {
		err = errHungUp
	}
	return n, err
}

// Close leaves the connections to the context, since the library's own would
// wait for a server that may be silent.
func (transfer) Close() error { return nil }
