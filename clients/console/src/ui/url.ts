import { useEffect, useMemo, useState } from "preact/hooks";

/** A place in the console: `#/view/subject?params`. */
export interface Place {
  view: string;
  /** The rest of the path, decoded. It may hold slashes, as a prefix does. */
  subject: string;
  params: URLSearchParams;
}

export type Params = Record<string, string | number | undefined>;

/** Leaves alone what makes prefixes and times readable, and is safe in a fragment. */
function encode(text: string): string {
  return encodeURIComponent(text).replace(/%2F|%3A|%2C/g, decodeURIComponent);
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Makes a link such as `#/search?prefix=192.0.2.0/24`. Empty params are left out. */
export function href(path: string, params: Params = {}): string {
  const pairs = Object.entries(params).filter(([, value]) => value !== undefined && value !== "");
  const query = pairs.map(([name, value]) => `${name}=${encode(String(value))}`).join("&");
  return `#/${encode(path)}${query && "?"}${query}`;
}

function parse(hash: string): Place {
  const [, view = "", subject = "", query = ""] = /^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/s.exec(hash) ?? [];
  return { view, subject: decode(subject), params: new URLSearchParams(query) };
}

export function usePlace(): Place {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const update = () => setHash(location.hash);
    update();
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  return useMemo(() => parse(hash), [hash]);
}

/** The URL's params, and a function that replaces them all, as a new history entry. */
export function useUrlParams(): [URLSearchParams, (params: Params) => void] {
  const { view, subject, params } = usePlace();
  return [params, (next) => location.assign(href(subject ? `${view}/${subject}` : view, next))];
}
