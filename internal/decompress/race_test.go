//go:build race

package decompress

// raceDetector slows decoders so much that tests use less data.
const raceDetector = true
