// Where notifications go: the state of each destination, and a watch's choice among them.
import type { DeliveryState, NotifyDestination } from "monocle-client";
import type { JSX } from "preact";
import { useState } from "preact/hooks";

import { useCanWrite } from "../datasets/job";
import {
  Badge,
  Card,
  client,
  ErrorNotice,
  formatAge,
  formatCount,
  Notice,
  plural,
  type Tone,
  useLoad,
  useServerInfo,
} from "../ui";
import { usePolled } from "../ui/load";
import { Checkbox, type Editor } from "./controls";
import type { Draft } from "./draft";
import { leastSeverityNames, severities } from "./names";

const POLL_MS = 15_000;

const stateTones: Record<DeliveryState, Tone | undefined> = { new: undefined, ok: "good", failing: "bad" };

function NoDestinations(): JSX.Element {
  if (useServerInfo()?.features.demo) return <p class="muted">The demo sends no notifications.</p>;
  return (
    <p class="muted">
      There are no destinations, so nobody is told of an incident. Add a <code>[notify.NAME]</code> table to the
      server's configuration.
    </p>
  );
}

export function Destinations(): JSX.Element {
  const { value, error, retry } = usePolled((signal) => client.notify.list({}, { signal }), POLL_MS);
  return (
    <Card title="Destinations">
      {!!error && <ErrorNotice error={error} onRetry={retry} />}
      {value?.destinations.length === 0 && <NoDestinations />}
      <ul class="watch-list">
        {value?.destinations.map((destination) => (
          <Destination key={destination.name} destination={destination} />
        ))}
      </ul>
    </Card>
  );
}

function Destination({ destination }: { destination: NotifyDestination }): JSX.Element {
  const { name, kind, address, state, sent, dropped, backlog, last_success, last_error } = destination;
  const [test, setTest] = useState<{ sending?: boolean; sent?: boolean; error?: unknown }>({});
  const canWrite = useCanWrite();
  const sendTest = () => {
    setTest({ sending: true });
    client.notify.test({ name }).then(setTest, (error: unknown) => setTest({ error }));
  };
  const untried = state !== "failing" && sent === 0;
  const facts = [
    kind,
    address,
    destination.default && "default",
    leastSeverityNames[destination.min_severity].toLowerCase(),
    sent > 0 && `${formatCount(sent)} sent`,
    last_success && `the last ${formatAge(last_success)}`,
    dropped > 0 && `${formatCount(dropped)} refused for good`,
    backlog > 0 && `${plural(backlog, "event")} waiting`,
  ];
  return (
    <li>
      <div class="watch-line">
        <span>
          <strong>{name}</strong>{" "}
          {untried ? <Badge>nothing sent yet</Badge> : <Badge tone={stateTones[state]}>{state}</Badge>}{" "}
          <span class="muted">{facts.filter(Boolean).join(" · ")}</span>
        </span>
        {canWrite && (
          <button type="button" class="link" disabled={test.sending} onClick={sendTest}>
            Send a test
          </button>
        )}
      </div>
      {state === "failing" && (
        <Notice tone="bad" title={`${plural(destination.failures, "attempt")} failed.`}>
          {last_error}
        </Notice>
      )}
      {test.sent && <Notice tone="good">It accepted the test.</Notice>}
      {!!test.error && <ErrorNotice error={test.error} />}
    </li>
  );
}

export function DestinationChoices({ editor }: { editor: Editor<Draft> }): JSX.Element {
  const { value, error, retry } = useLoad((signal) => client.notify.list({}, { signal }), []);
  const destinations = value?.destinations ?? [];
  const chosen = editor.value.notify;
  // A watch may name a destination that has since left the configuration, and keeps it until it is unticked.
  const names = [...new Set([...destinations, ...chosen].map(({ name }) => name))];
  const defaults = destinations.filter((destination) => destination.default).map(({ name }) => name);

  const toggle = (name: string, on: boolean) =>
    editor.change({ notify: on ? [...chosen, { name }] : chosen.filter((choice) => choice.name !== name) });
  const setSeverity = (name: string, text: string) => {
    const min_severity = severities.find((severity) => severity === text);
    editor.change({ notify: chosen.map((choice) => (choice.name === name ? { name, min_severity } : choice)) });
  };
  return (
    <>
      {!!error && <ErrorNotice error={error} onRetry={retry} />}
      {value && destinations.length === 0 && <NoDestinations />}
      {destinations.length > 0 && (
        <p class="muted">
          With none chosen,{" "}
          {defaults.length > 0 ? `the default ones are told: ${defaults.join(", ")}` : "nobody is told"}.
        </p>
      )}
      {names.map((name) => {
        const destination = destinations.find((other) => other.name === name);
        const choice = chosen.find((other) => other.name === name);
        return (
          <div key={name} class="row">
            <Checkbox checked={!!choice} onChange={(on) => toggle(name, on)}>
              {name} <span class="muted">{destination?.kind}</span>
            </Checkbox>
            {destination?.state === "failing" && <Badge tone="bad">failing</Badge>}
            {value && !destination && <Badge tone="bad">not configured</Badge>}
            {choice && (
              <select
                aria-label={`Severities for ${name}`}
                value={choice.min_severity ?? ""}
                onChange={(event) => setSeverity(name, event.currentTarget.value)}
              >
                <option value="">Its own setting{destination && ` (${destination.min_severity} and up)`}</option>
                {severities.map((severity) => (
                  <option key={severity} value={severity}>
                    {leastSeverityNames[severity]}
                  </option>
                ))}
              </select>
            )}
          </div>
        );
      })}
    </>
  );
}
