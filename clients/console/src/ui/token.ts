const KEY = "monocle-token";

/** The token is kept for this tab alone, and in memory if storage is blocked. */
let token = "";
try {
  token = sessionStorage.getItem(KEY) ?? "";
} catch {
  // Blocked.
}

export function getToken(): string {
  return token;
}

export function setToken(next: string): void {
  token = next;
  try {
    sessionStorage.setItem(KEY, next);
  } catch {
    // Blocked.
  }
}
