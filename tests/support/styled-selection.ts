/** Runs in the page. Selects the first occurrence of a text, or puts the caret at one end of it, as a mouse would. */
export function selectInStyledView(view: HTMLElement, { text, end }: { text: string; end?: string }): void {
  const nodes: Text[] = [];
  for (const walker = document.createTreeWalker(view, NodeFilter.SHOW_TEXT); walker.nextNode(); )
    nodes.push(walker.currentNode as Text);
  const index = nodes
    .map(({ data }) => data)
    .join("")
    .indexOf(text);
  if (index < 0) throw new Error(`the styled view does not show ${text}`);
  const [from, to] = [index, index + text.length - 1].map((offset) => {
    let left = offset;
    for (const node of nodes) {
      if (left < node.length) return { node, offset: left };
      left -= node.length;
    }
    throw new Error("the text ends early");
  }) as [{ node: Text; offset: number }, { node: Text; offset: number }];
  to.offset++;
  const [anchor, head] = [end === "after" ? to : from, end === "before" ? from : to];
  view.focus();
  from.node.parentElement?.scrollIntoView({ block: "nearest" });
  getSelection()?.setBaseAndExtent(anchor.node, anchor.offset, head.node, head.offset);
  document.dispatchEvent(new Event("selectionchange"));
}
