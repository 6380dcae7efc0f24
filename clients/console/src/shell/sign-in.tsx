import type { JSX } from "preact";
import { useState } from "preact/hooks";

import { Field, signIn } from "../ui";

export function SignIn({ refusal, onChange }: { refusal?: string; onChange: () => void }): JSX.Element {
  const [token, setToken] = useState("");
  function submit(event: Event): void {
    event.preventDefault();
    signIn(token.trim());
    onChange();
  }
  return (
    <form class="card stack sign-in" onSubmit={submit}>
      <h1>Sign in</h1>
      <p class="muted">
        Paste a token from <code>monocle token create</code>, or a JWT from your identity provider. It is kept until
        this tab is closed.
      </p>
      <Field label="Token" error={refusal}>
        <input
          type="password"
          class="mono"
          required
          autofocus
          autocomplete="off"
          value={token}
          onInput={(event) => setToken(event.currentTarget.value)}
        />
      </Field>
      <button class="primary">Sign in</button>
    </form>
  );
}

export function SignOut({ user, onChange }: { user: string; onChange: () => void }): JSX.Element {
  function signOut(): void {
    signIn("");
    onChange();
  }
  return (
    <>
      Signed in as {user} ·{" "}
      <button type="button" class="link" onClick={signOut}>
        Sign out
      </button>{" "}
      ·{" "}
    </>
  );
}
