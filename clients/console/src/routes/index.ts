import "uplot/dist/uPlot.min.css";
import "./routes.css";

export { ParseView } from "./parse";
export { SearchView } from "./search";
