package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

// largeFile gives more rows than any socket's buffers hold.
const largeFile = "large.mrt"

var (
	problemLine     = regexp.MustCompile(`.*(level=ERROR|level=WARN|panic|DATA RACE).*`)
	loopbackAddress = regexp.MustCompile(`127\.0\.0\.1:\d+`)
)

// A server runs in a separate process, so that its metrics leave out the clients.
type server struct {
	addr     string
	dir      string
	cmd      *exec.Cmd
	problems chan string // what it logged, once it has ended
}

// startServer starts a demo.
func startServer(ctx context.Context, monocle string) (*server, error) {
	dir, err := os.MkdirTemp("", "monocle-soak-")
	if err != nil {
		return nil, err
	}
	if err := writeLargeFile(filepath.Join(dir, largeFile)); err != nil {
		return nil, err
	}
	return launch(ctx, monocle, dir, []string{"HOME=" + dir, "TMPDIR=" + dir}, "--demo", "--mrt-dir", dir)
}

// launch starts a server on loopback. Stopping it removes dir.
func launch(ctx context.Context, monocle, dir string, environment []string, flags ...string) (*server, error) {
	s := &server{dir: dir, problems: make(chan string, 1)}
	args := append([]string{"server", "--address", "127.0.0.1", "--port", "0"}, flags...)
	s.cmd = exec.CommandContext(ctx, monocle, args...)
	s.cmd.Env = environment
	stderr, err := s.cmd.StderrPipe()
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(s.dir))
	}
	if err := s.cmd.Start(); err != nil {
		return nil, errors.Join(err, os.RemoveAll(s.dir))
	}
	log := bufio.NewReader(stderr)
	first, _ := log.ReadString('\n')
	go func() {
		rest, _ := io.ReadAll(log)
		s.problems <- strings.Join(problemLine.FindAllString(string(rest), 8), "\n")
	}()
	s.addr = loopbackAddress.FindString(first)
	if s.addr == "" {
		return nil, errors.Join(fmt.Errorf("the server said %q", first), s.stop())
	}
	return s, nil
}

// stop fails unless the server ends in good order, having logged no trouble.
func (s *server) stop() error {
	defer os.RemoveAll(s.dir)
	_ = s.cmd.Process.Signal(os.Interrupt)
	if problems := <-s.problems; problems != "" {
		return errors.Join(errors.New("the server logged:\n"+problems), s.cmd.Wait())
	}
	return s.cmd.Wait()
}

func writeLargeFile(path string) error {
	peer := bgp.Peer{Addr: netip.MustParseAddr("192.0.2.1"), ASN: 64496}
	var data []byte
	for i := range 200_000 {
		addr := netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)})
		withdrawal := &bgp.Element{Time: 1.7e15, Type: bgp.Withdraw, Peer: peer, Prefix: netip.PrefixFrom(addr, 32)}
		var err error
		data, err = mrt.AppendUpdate(data, withdrawal)
		if err != nil {
			return err
		}
	}
	return os.WriteFile(path, data, 0o600)
}
