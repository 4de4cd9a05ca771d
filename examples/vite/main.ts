// Open the app as /?doc=LINK, from an origin that the server allows: coxml --allow-origin http://localhost:5173
import "coxml/editor";
import { xml } from "@codemirror/lang-xml";
import { defaultHighlightStyle, syntaxHighlighting } from "@codemirror/language";
import { EditorView } from "@codemirror/view";
import { connect } from "coxml";
import { collaboration } from "coxml/codemirror";

const link = new URLSearchParams(location.search).get("doc") ?? "http://127.0.0.1:8080/d/sample.xml";

document.querySelector("coxml-editor")?.setAttribute("src", link);

const live = await connect(link, { author: "Hild", offline: true });
new EditorView({
  parent: document.querySelector("#own") ?? document.body,
  extensions: [collaboration(live), xml({ autoCloseTags: false }), syntaxHighlighting(defaultHighlightStyle)],
});
live.on("status", ({ state }) => document.querySelector("output")?.replaceChildren(state));
