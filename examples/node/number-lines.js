// Numbers the verse lines of a live document, as one change, while people go on typing in it.
//   node number-lines.js http://127.0.0.1:8080/d/sample.xml
import { connect } from "coxml";

const live = await connect(process.argv[2], { author: "Line numberer" });

const verses = (node) => (node.name === "l" ? [node] : node.children.flatMap(verses));
const lines = verses(live.doc.root);
live.doc.transact(() => {
  for (const [index, line] of lines.entries()) line.setAttribute("n", `${index + 1}`);
});

await live.saved();
live.close();
console.log(`Numbered ${lines.length} lines.`);
