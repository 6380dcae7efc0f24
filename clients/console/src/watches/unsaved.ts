// Open forms outlive their view, so that following a link to a replay's evidence and coming back loses nothing.
import type { WatchReplayResult } from "monocle-client";
import { useState } from "preact/hooks";

import { useServerInfo } from "../ui";
import type { Draft } from "./draft";

export type ReplayWindow = Record<"start_ts" | "duration" | "end_ts" | "collector", string>;

export interface Unsaved {
  /** The watch as it was when the form opened. */
  original: Draft;
  draft: Draft;
  /** Set once the replay's panel has been opened. */
  window?: ReplayWindow;
  /** The last replay, and the draft that it ran. */
  replayed?: { draft: Draft; result: WatchReplayResult };
}

export type SetUnsaved = (update: (last: Unsaved | undefined) => Unsaved | undefined) => void;

const forms = new Map<string, Unsaved | undefined>();

/** The open form of a watch, if it has one. */
export function useUnsaved(watch: number | "new"): [Unsaved | undefined, SetUnsaved] {
  const key = JSON.stringify([useServerInfo()?.user, watch]);
  const [, repaint] = useState({});
  const set: SetUnsaved = (update) => {
    forms.set(key, update(forms.get(key)));
    repaint({});
  };
  return [forms.get(key), set];
}
