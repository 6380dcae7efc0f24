// The folded parts of the watch form, which a first watch does not need.
import type { ComponentChildren, JSX } from "preact";

import { plural } from "../ui";
import { DisabledKinds, type Editor, Switch, TextInput } from "./controls";
import { DestinationChoices } from "./destinations";
import { type Draft, splitList } from "./draft";
import { PathRules, PrefixRules } from "./rules";

/** A count with its noun, or nothing for none. */
function some(items: unknown[], noun: string): string {
  return items.length > 0 ? plural(items.length, noun) : "";
}

interface SectionProps {
  title: string;
  /** What is set inside, so that it shows while the section is folded. */
  settings: (string | false)[];
  children: ComponentChildren;
}

function Section({ title, settings, children }: SectionProps): JSX.Element {
  return (
    <details class="watch-section">
      <summary>
        {title} <span class="muted">{settings.filter(Boolean).join(" · ")}</span>
      </summary>
      <div class="stack">{children}</div>
    </details>
  );
}

export function Sections({ editor }: { editor: Editor<Draft> }): JSX.Element {
  const draft = editor.value;
  return (
    <div>
      <Section
        title="Upstreams and transit"
        settings={[
          some(splitList(draft.upstream_asns), "upstream"),
          some(splitList(draft.transit_asns), "transit network"),
          draft.valleys && "valleys",
        ]}
      >
        <TextInput
          editor={editor}
          name="upstream_asns"
          label="Upstreams"
          hint="The ASes that may be next to the origin, peers and customers included. With none, any may."
          rows={3}
        />
        <TextInput editor={editor} name="transit_asns" label="Transit" hint="ASes that are never blamed for a leak." />
        <Switch editor={editor} name="valleys" label="Report a path with a valley as a leak" hint="By as2rel." />
      </Section>
      <Section title="Per-prefix rules" settings={[some(draft.prefix_rules, "rule")]}>
        <p class="muted">These prefixes are watched too. The longest listed prefix that covers a route decides.</p>
        <PrefixRules editor={editor} />
      </Section>
      <Section title="Path rules" settings={[some(draft.paths, "rule")]}>
        <p class="muted">
          A path is reported if all that a rule gives holds. Expressions are those of a search, and lengths count
          prepends.
        </p>
        <PathRules editor={editor} />
      </Section>
      <NoiseControl editor={editor} />
      <Section title="Rules turned off" settings={[some(draft.disabled, "rule")]}>
        <DisabledKinds editor={editor} />
      </Section>
      <Section
        title="New prefixes and neighbours"
        settings={[draft.unexpected_prefixes && "reports unlisted prefixes", draft.follow && "follows the datasets"]}
      >
        <Switch editor={editor} name="unexpected_prefixes" label="Report a prefix of the origins that is not listed" />
        <Switch
          editor={editor}
          name="follow"
          label="Follow the datasets"
          hint="Each refresh adds the origins' new prefixes and neighbours."
        />
      </Section>
      <Section
        title="Notifications"
        settings={[draft.silent ? "silent" : draft.notify.map(({ name }) => name).join(", ")]}
      >
        <Switch editor={editor} name="silent" label="Notify nobody" />
        {!draft.silent && <DestinationChoices editor={editor} />}
      </Section>
    </div>
  );
}

function NoiseControl({ editor }: { editor: Editor<Draft> }): JSX.Element {
  const draft = editor.value;
  const settings = [
    draft.min_peers && `peers ${draft.min_peers}`,
    draft.hold_secs && `hold ${draft.hold_secs} s`,
    draft.min_visibility && `visibility ${draft.min_visibility}`,
    some(splitList(`${draft.ignored_peer_asns} ${draft.ignored_peer_ips}`), "ignored peer"),
    draft.accept_rpki_valid && "accepts RPKI-valid",
  ];
  return (
    <Section title="Noise control" settings={settings}>
      <div class="watch-columns">
        <TextInput
          editor={editor}
          name="min_peers"
          label="Minimum peers"
          hint="How many must have a route at once."
          placeholder="1"
        />
        <TextInput
          editor={editor}
          name="hold_secs"
          label="Hold time in seconds"
          hint="How long a problem must last. By default 0, and 300 for lost visibility."
        />
        <TextInput
          editor={editor}
          name="min_visibility"
          label="Minimum visibility"
          hint="The share of peers, from 0 to 1, that must keep a prefix."
          placeholder="0.5"
        />
      </div>
      <div class="watch-columns">
        <TextInput editor={editor} name="ignored_peer_asns" label="Ignored peers, by AS" />
        <TextInput editor={editor} name="ignored_peer_ips" label="Ignored peers, by address or range" />
      </div>
      <Switch editor={editor} name="accept_rpki_valid" label="Accept more-specifics that are RPKI-valid" />
    </Section>
  );
}
