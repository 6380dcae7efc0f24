//go:build race

package decompress

// raceDetector slows decoders so much that tests leave out large files.
const raceDetector = true
