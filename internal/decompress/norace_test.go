//go:build !race

package decompress

const raceDetector = false
