import "./ui/tokens.css";
import "./ui/base.css";
import "./shell/shell.css";

import { render } from "preact";

import { App } from "./shell/app";

render(<App />, document.getElementById("app")!);
