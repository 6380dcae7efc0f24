import type { Incident, IncidentResult } from "monocle-client";
import type { JSX } from "preact";
import { useState } from "preact/hooks";

import { client, ErrorNotice } from "../ui";

interface ActionsProps {
  incident: Incident;
  onDone: (result: IncidentResult) => void;
}

/** What a person who may write can do about an open incident. */
export function IncidentActions({ incident, onDone }: ActionsProps): JSX.Element {
  const [state, setState] = useState<{ confirming?: boolean; busy?: boolean; error?: unknown }>({});

  async function act(method: "acknowledge" | "close" | "accept"): Promise<void> {
    setState({ busy: true });
    try {
      onDone(await client.incident[method]({ id: incident.id }));
      setState({});
    } catch (error) {
      setState({ error });
    }
  }

  const button = (label: string, onClick: () => void) => (
    <button type="button" disabled={state.busy} onClick={onClick}>
      {label}
    </button>
  );
  if (state.confirming)
    return (
      <>
        <span>Change the watch so that it expects this from now on?</span>
        {button("Yes, accept", () => void act("accept"))}
        {button("No", () => setState({}))}
      </>
    );
  return (
    <>
      {!incident.acknowledged && button("Acknowledge", () => void act("acknowledge"))}
      {button("Close", () => void act("close"))}
      {incident.kind !== "feed_down" && button("Accept", () => setState({ confirming: true }))}
      {!!state.error && <ErrorNotice error={state.error} />}
    </>
  );
}
