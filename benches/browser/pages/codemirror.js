// The editor's peer: the same CodeMirror, with XML highlighting and nothing else.
import { xml } from "@codemirror/lang-xml";
import { defaultHighlightStyle, syntaxHighlighting } from "@codemirror/language";
import { EditorView } from "@codemirror/view";

new EditorView({
  doc: await (await fetch("large.xml")).text(),
  parent: document.body,
  extensions: [
    xml(),
    syntaxHighlighting(defaultHighlightStyle),
    EditorView.theme({ "&": { height: "100vh" } }),
  ],
}).focus();
