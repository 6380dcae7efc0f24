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
		return nil, permanentError{errors.New("an FTP URL cannot hold a line break")}
	}

	conn, err := d.dialFTP(ctx)
	if err != nil {
		return nil, ftpError(err)
	}
	if err := conn.Login(user, password); err != nil {
		return nil, ftpError(err)
	}
	if err := d.statFTP(conn); err != nil {
		return nil, ftpError(err)
	}
	body, err := conn.Retr(d.url.Path)
	if err != nil {
		return nil, ftpError(err)
	}
	return ftpTransfer{body}, nil
}

// dialFTP opens the control connection. The server names the port of each data
// connection, but may not send it to another host: it goes to the same address.
func (d *download) dialFTP(ctx context.Context) (*ftp.ServerConn, error) {
	host := d.url.Hostname()
	dial := func(network, address string) (net.Conn, error) {
		_, port, _ := net.SplitHostPort(address)
		conn, err := d.opts.Dial(ctx, network, net.JoinHostPort(host, port))
		if err != nil {
			return nil, err
		}
		host, _, _ = net.SplitHostPort(conn.RemoteAddr().String())
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		return conn, nil
	}
	port := cmp.Or(d.url.Port(), "21")
	return ftp.Dial(net.JoinHostPort(host, port), ftp.DialWithDialFunc(dial))
}

// statFTP learns the file's size and modification time, if the server gives them.
func (d *download) statFTP(conn *ftp.ServerConn) error {
	modified, err := conn.GetTime(d.url.Path)
	if err == nil && d.spool.length() == 0 {
		d.validators = Validators{LastModified: modified.Format(http.TimeFormat)}
		if d.known != nil && *d.known == d.validators {
			return permanentError{ErrUnchanged}
		}
	}
	if size, err := conn.FileSize(d.url.Path); err == nil {
		d.total.Store(size)
		return d.checkMaxSize(size)
	}
	return nil
}

func ftpError(err error) error {
	e, ok := errors.AsType[*textproto.Error](err)
	switch {
	case !ok:
		return networkError(err)
	case e.Code == ftp.StatusFileUnavailable:
		return permanentError{fmt.Errorf("file %w (FTP %d)", ErrNotFound, e.Code)}
	}
	status := StatusError(fmt.Sprintf("FTP %d %s", e.Code, ftp.StatusText(e.Code)))
	if e.Code >= 500 {
		return permanentError{status}
	}
	return status
}

// An ftpTransfer is a file's content. It is whole only if the server confirms that afterwards.
type ftpTransfer struct{ *ftp.Response }

func (t ftpTransfer) Read(p []byte) (int, error) {
	n, err := t.Response.Read(p)
	if errors.Is(err, io.EOF) && t.Response.Close() != nil {
		err = errClosedEarly
	}
	return n, err
}

// Close leaves the connections to the context, since the library's own would
// wait for a server that may be silent.
func (ftpTransfer) Close() error { return nil }
