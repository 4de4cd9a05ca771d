// Replays a typing trace inside one root element, in coxml and in Yjs, and then loads what that saves. Each edit is a
// transaction of its own.
import * as Y from "yjs";

const [OPEN, CLOSE] = ["<text>", "</text>"];

function timed(work) {
  const start = performance.now();
  const result = work();
  return [performance.now() - start, result];
}

export async function coxml(edits, server) {
  const { Doc } = await import(`${server}/coxml.js`);
  const [typing, saved] = timed(() => {
    const doc = Doc.fromXml(OPEN + CLOSE);
    for (const [at, removed, text] of edits) doc.edit(OPEN.length + at, OPEN.length + at + removed, text);
    return doc;
  });
  const bytes = saved.save();
  const [loading, xml] = timed(() => Doc.load(bytes).toXml());
  return { typing, loading, text: xml.slice(OPEN.length, -CLOSE.length) };
}

export function yjs(edits) {
  const [typing, saved] = timed(() => {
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
    return doc;
  });
  const bytes = Y.encodeStateAsUpdate(saved);
  const [loading, text] = timed(() => {
    const doc = new Y.Doc();
    Y.applyUpdate(doc, bytes);
    return doc.getXmlFragment().get(0).get(0).toString();
  });
  return { typing, loading, text };
}
