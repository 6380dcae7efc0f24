import type { DatasetName } from "monocle-client";

export const datasets: Record<DatasetName, string> = {
  rpki: "ROAs and ASPAs",
  asinfo: "AS names and countries",
  as2rel: "Upstreams, peers and downstreams",
  pfx2as: "Routed prefixes and their origins",
  irr: "Route objects and sets of routing registries",
};

export const datasetNames = Object.keys(datasets) as DatasetName[];
