const KEY = "monocle-token";

/** The token is kept for this tab alone, and in memory if storage is blocked. */
let token = "";
try {
  token = sessionStorage.getItem(KEY) ?? "";
} catch {
  // Storage is blocked, so the page starts with no token.
}

export function getToken(): string {
  return token;
}

export function setToken(next: string): void {
  token = next;
  try {
    sessionStorage.setItem(KEY, next);
  } catch {
    // Storage is blocked, so the token lasts until the page is reloaded.
  }
}
