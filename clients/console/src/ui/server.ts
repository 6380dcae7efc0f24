import type { SystemInfoResult } from "monocle-client";
import { createContext } from "preact";
import { useContext } from "preact/hooks";

export const ServerInfo = createContext<SystemInfoResult | undefined>(undefined);

/** The server's `system.info`, asked for again after each disconnection. */
export function useServerInfo(): SystemInfoResult | undefined {
  return useContext(ServerInfo);
}
