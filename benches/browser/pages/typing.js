// Replays a typing trace inside one root element, in coxml and in Yjs. Each edit is a transaction of its own.
import * as Y from "yjs";

const [OPEN, CLOSE] = ["<text>", "</text>"];

export async function coxml(edits, server) {
  const { Doc } = await import(`${server}/coxml.js`);
  const start = performance.now();
  const doc = Doc.fromXml(OPEN + CLOSE);
  for (const [at, removed, text] of edits) doc.edit(OPEN.length + at, OPEN.length + at + removed, text);
  return { ms: performance.now() - start, text: doc.toXml().slice(OPEN.length, -CLOSE.length) };
}

export function yjs(edits) {
  const start = performance.now();
  const doc = new Y.Doc();
  const [root, content] = [new Y.XmlElement("text"), new Y.XmlText()];
  doc.getXmlFragment().push([root]);
  root.push([content]);
  for (const [at, removed, text] of edits) {
    doc.transact(() => {
      if (removed) content.delete(at, removed);
      if (text) content.insert(at, text);
    });
  }
  return { ms: performance.now() - start, text: content.toString() };
}
