package fetch_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"monocle/internal/fetch"
)

var ftpFile = strings.Repeat("route: 192.0.2.0/24\n", 10_000)

// serveFTP serves ftpFile, and breaks off the given number of transfers before it completes one.
func serveFTP(t *testing.T, breaks int64) string {
	listen := func() net.Listener {
		l, _ := net.Listen("tcp", "127.0.0.1:0")
		t.Cleanup(func() { _ = l.Close() })
		return l
	}
	control, data := listen(), listen()
	var transfers atomic.Int64
	sendFile := func() (reply string) {
		body := ftpFile
		reply = "226 done"
		if transfers.Add(1) <= breaks {
			body = ftpFile[:1000]
			reply = "426 broken"
		}
		if out, err := data.Accept(); err == nil {
			fmt.Fprint(out, body)
			out.Close()
		}
		return reply
	}
	replies := map[string]string{
		"USER anonymous":  "331 go on",
		"PASS anonymous@": "230 in",
		"TYPE I":          "200 ok",
		"FEAT":            "211-yes\r\n MDTM\r\n211 end",
		"MDTM /a.db":      "213 20240101000000",
		"EPSV":            fmt.Sprintf("229 (|||%d|)", data.Addr().(*net.TCPAddr).Port),
	}
	session := func(conn net.Conn) {
		defer conn.Close()
		fmt.Fprint(conn, "220 hello\r\n")
		lines := bufio.NewScanner(conn)
		for lines.Scan() {
			reply, known := replies[lines.Text()]
			switch {
			case lines.Text() == "RETR /a.db":
				fmt.Fprint(conn, "150 here\r\n")
				reply = sendFile()
			case !known:
				reply = "550 no"
			}
			fmt.Fprint(conn, reply+"\r\n")
		}
	}

	go func() {
		for {
			conn, err := control.Accept()
			if err != nil {
				return
			}
			go session(conn)
		}
	}()
	return "ftp://" + control.Addr().String()
}

func TestFTP(t *testing.T) {
	fetcher := fetch.New(fetch.Options{SpoolDir: t.TempDir(), Retries: 1, IdleTimeout: time.Minute})
	var validators fetch.Validators
	read := func(url string, policy *fetch.Policy, known fetch.Validators) (string, error) {
		source, err := fetcher.OpenIfChanged(t.Context(), url, policy, known)
		if err != nil {
			return "", err
		}
		defer source.Close()
		text, err := io.ReadAll(source)
		validators = source.Validators()
		return string(text), err
	}
	url := serveFTP(t, 1)
	if text, err := read(url+"/a.db", nil, fetch.Validators{}); text != ftpFile || err != nil {
		t.Errorf("after one break: %d bytes, %v", len(text), err)
	}
	if _, err := read(url+"/a.db", nil, validators); !errors.Is(err, fetch.ErrUnchanged) {
		t.Errorf("again: %v", err)
	}
	if _, err := read(serveFTP(t, 99)+"/a.db", nil, fetch.Validators{}); err == nil {
		t.Error("a broken transfer passed for the file")
	}
	if _, err := read(url+"/absent", nil, fetch.Validators{}); !errors.Is(err, fetch.ErrNotFound) {
		t.Errorf("absent: %v", err)
	}
	_, err := read(url+"/a%0d%0aDELE%20a.db", nil, fetch.Validators{})
	if err == nil || !strings.Contains(err.Error(), "line break") {
		t.Errorf("two commands: %v", err)
	}
	client, _ := fetch.NewPolicy(nil, []string{"127.0.0.1"})
	if _, err := read(url+"/a.db", client, fetch.Validators{}); !errors.Is(err, fetch.ErrDenied) {
		t.Errorf("for a client: %v", err)
	}
}
