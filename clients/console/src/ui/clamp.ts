/** Limits a value to the range from `min` to `max`. If `min` is the greater, it returns `max`. */
export function clamp(value: number, min: number, max: number): number {
  return Math.min(Math.max(value, min), max);
}
