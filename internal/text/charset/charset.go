// Package charset turns text files into UTF-8, however they were saved.
package charset

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

const (
	sampleSize = 512
	bufferSize = 64 << 10
)

// NewReader returns the text of r as valid UTF-8 with no byte-order mark.
//
// UTF-16 and UTF-32 are told by their mark, or else by where the zero bytes
// fall. Anything else is UTF-8, in which a stray byte is read as Windows-1252:
// registries' files mix the two from line to line. Line ends are left alone.
func NewReader(r io.Reader) *Reader {
	return &Reader{source: r}
}

// ReadFile returns a file's text as NewReader decodes it, and the Reader's Warning.
// It refuses a file of more than limit bytes, having read no more than that.
func ReadFile(path string, limit int64) (text []byte, warning string, err error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, "", err
	}
	defer f.Close()

	raw := &io.LimitedReader{R: f, N: limit + 1}
	reader := NewReader(raw)
	text, err = io.ReadAll(reader)
	if err != nil {
		return nil, "", err
	}
	if raw.N == 0 {
		return nil, "", fmt.Errorf("%s is larger than the limit of %d bytes", path, limit)
	}
	return text, reader.Warning(), nil
}

// Reader decodes text. It puts off choosing a decoder until the first Read.
type Reader struct {
	source io.Reader
	text   io.Reader
	mixed  mixedUTF8
}

// Warning says which code page was guessed, if any of the text so far was not
// Unicode. Otherwise it is empty. Nothing in a file tells one code page from another.
func (r *Reader) Warning() string {
	if !r.mixed.guessed {
		return ""
	}
	return fmt.Sprintf("line %d is the first that is not UTF-8; such text was read as Windows-1252, which is a guess. "+
		"If it is in another code page, such as CP1251, GBK, CP932 or CP949, its names are garbled: "+
		"convert it with 'iconv -f CP1251 -t UTF-8' or the like", r.mixed.linesBefore+1)
}

func (r *Reader) Read(p []byte) (int, error) {
	if r.text == nil {
		sample, err := io.ReadAll(io.LimitReader(r.source, sampleSize))
		var rest io.Reader = errorReader{err}
		if err == nil {
			rest = bufio.NewReaderSize(r.source, bufferSize)
		}
		decoder, bomSize := r.detect(sample)
		afterBOM := io.MultiReader(bytes.NewReader(sample[bomSize:]), rest)
		r.text = transform.NewReader(afterBOM, decoder)
	}
	return r.text.Read(p)
}

// errorReader repeats an error that was met while sampling.
type errorReader struct{ err error }

func (r errorReader) Read([]byte) (int, error) { return 0, r.err }

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	utf32LE = utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	utf32BE = utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
)

// detect returns the decoder for a file that starts with sample, and the
// length of its byte-order mark.
func (r *Reader) detect(sample []byte) (decoder transform.Transformer, bomSize int) {
	starts := func(s string) bool { return bytes.HasPrefix(sample, []byte(s)) }
	switch {
	case starts("\xef\xbb\xbf"):
		return &r.mixed, 3
	case starts("\xff\xfe\x00\x00"):
		return utf32LE.NewDecoder(), 4
	case starts("\x00\x00\xfe\xff"):
		return utf32BE.NewDecoder(), 4
	case starts("\xff\xfe"):
		return utf16LE.NewDecoder(), 2
	case starts("\xfe\xff"):
		return utf16BE.NewDecoder(), 2
	case looksWide(sample, 4, 0):
		return utf32LE.NewDecoder(), 0
	case looksWide(sample, 4, 3):
		return utf32BE.NewDecoder(), 0
	case looksWide(sample, 2, 0):
		return utf16LE.NewDecoder(), 0
	case looksWide(sample, 2, 1):
		return utf16BE.NewDecoder(), 0
	}
	return &r.mixed, 0
}

// looksWide reports whether over a quarter of sample's code units, of the
// given width, have their only nonzero byte at index low. Digits, spaces and
// Latin letters look like that, and 8-bit text has no zero bytes at all.
func looksWide(sample []byte, width, low int) bool {
	latin := 0
	for unit := sample; len(unit) >= width; unit = unit[width:] {
		if unit[low] != 0 && bytes.Count(unit[:width], []byte{0}) == width-1 {
			latin++
		}
	}
	units := len(sample) / width
	return latin*4 > units
}

// mixedUTF8 passes valid UTF-8 through and decodes other bytes as Windows-1252.
type mixedUTF8 struct {
	transform.NopResetter
	guessed     bool // there was such a byte
	linesBefore int  // how many lines ended before the first
}

func (m *mixedUTF8) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	countLines := func() {
		if !m.guessed {
			m.linesBefore += bytes.Count(src[:nSrc], []byte{'\n'})
		}
	}
	defer countLines()

	// Nearly every block is valid as it stands, which is far quicker to check
	// whole than rune by rune.
	if n := min(len(dst), len(src)); utf8.Valid(src[:n]) {
		nDst = copy(dst, src[:n])
		nSrc = n
	}
	for nSrc < len(src) {
		r, size := utf8.DecodeRune(src[nSrc:])
		if r == utf8.RuneError && size == 1 {
			if !atEOF && !utf8.FullRune(src[nSrc:]) {
				return nDst, nSrc, transform.ErrShortSrc
			}
			countLines()
			m.guessed = true
			r = windows1252(src[nSrc])
		}
		if nDst+utf8.RuneLen(r) > len(dst) {
			return nDst, nSrc, transform.ErrShortDst
		}
		nDst += utf8.EncodeRune(dst[nDst:], r)
		nSrc += size
	}
	return nDst, nSrc, nil
}

// windows1252 decodes b, taking the code page's five gaps from Latin-1.
func windows1252(b byte) rune {
	if r := charmap.Windows1252.DecodeByte(b); r != utf8.RuneError {
		return r
	}
	return rune(b)
}
