import type { ComponentChildren, JSX } from "preact";

interface FieldProps {
  label: string;
  hint?: string;
  error?: string;
  /** One input, select or textarea. */
  children: ComponentChildren;
}

export function Field({ label, hint, error, children }: FieldProps): JSX.Element {
  return (
    <div class={error ? "field invalid" : "field"}>
      <label>
        <span>{label}</span>
        {children}
      </label>
      {(error ?? hint) && <small role={error ? "alert" : undefined}>{error ?? hint}</small>}
    </div>
  );
}
