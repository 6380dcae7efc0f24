package testenv

import (
	_ "embed"
	"fmt"
	"strconv"
	"strings"
	"sync"
)

// manifestText lists the public data files and credits their publishers. Its
// first line names the columns, and "-" stands for an empty cell.
//
//go:embed manifest.tsv
var manifestText string

// A DataFile is one file of public routing data.
type DataFile struct {
	Path   string // below the data directory, with forward slashes
	Size   int64
	SHA256 string // in hexadecimal

	// URL is empty if the file was derived from a public one, so that no
	// address serves these bytes.
	URL string
}

// Manifest returns every file of the public data. The caller must not modify the slice.
var Manifest = sync.OnceValues(func() ([]DataFile, error) {
	const columns = 7

	_, rows, _ := strings.Cut(manifestText, "\n")
	var files []DataFile
	for row := range strings.Lines(rows) {
		cells := strings.Split(row, "\t")
		if len(cells) != columns {
			return nil, fmt.Errorf("manifest.tsv: want %d columns in %q", columns, row)
		}
		size, err := strconv.ParseInt(cells[1], 10, 64)
		if err != nil {
			return nil, fmt.Errorf("manifest.tsv: the size of %s: %w", cells[0], err)
		}

		file := DataFile{Path: cells[0], Size: size, SHA256: cells[2]}
		if cells[3] != "-" {
			file.URL = cells[3]
		}
		files = append(files, file)
	}
	return files, nil
})
