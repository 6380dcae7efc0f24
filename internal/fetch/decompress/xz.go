package decompress

import (
	"errors"
	"fmt"
	"io"

	"github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"
)

// maxXzDictionary is what xz -9 uses.
const maxXzDictionary = 64 << 20

// xzEnd is the library's error for a single stream that was whole, when its
// probe for one more byte did not give io.EOF.
const xzEnd = "xz: unexpected data after stream"

type xzCodec struct {
	in     *input
	reader *xz.Reader
	hitEnd bool // whether the library's last read found no input
}

func (*xzCodec) canStart(head string) bool { return matchesMagic(head, xzMagic) }

func (c *xzCodec) open(in *input) (_ io.Reader, err error) {
	c.in = in
	config := xz.ReaderConfig{DictCap: maxXzDictionary, SingleStream: true}
	c.reader, err = config.NewReader(readerFunc(c.readInput))
	return c, err
}

// readInput hides io.EOF, which between blocks the library takes for a clean end.
func (c *xzCodec) readInput(p []byte) (int, error) {
	n, err := c.in.Read(p)
	c.hitEnd = err != nil
	return n, unexpectedEOF(err)
}

func (c *xzCodec) Read(p []byte) (int, error) {
	n, err := c.reader.Read(p)
	if err == nil {
		return n, nil
	}
	if big, ok := errors.AsType[*lzma.ErrDictSize](err); ok {
		return n, fmt.Errorf("dictionary of %d MiB is over the limit of %d MiB",
			big.HeaderDictSize>>20, maxXzDictionary>>20)
	}
	whole := err.Error() == xzEnd
	switch {
	case whole && c.hitEnd:
		return n, io.EOF
	case whole:
		// The probe took the first byte of whatever follows the stream.
		if err := c.in.UnreadByte(); err != nil {
			return n, err
		}
		return n, io.EOF
	case c.hitEnd:
		return n, io.ErrUnexpectedEOF
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return n, errors.New("chunk is longer than its stated size")
	}
	return n, err
}

func (*xzCodec) release() {}
