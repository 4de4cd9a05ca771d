// Draws atoms, and in place of a picture's address, the picture from the project.
import type { NodeViewConstructor } from "prosemirror-view";
import type { Resources } from "../project/resources.js";
import { h } from "../ui/dom.js";
import { addressIn, drawAtom } from "./schema.js";

export class Pictures {
  /** The atoms whose pictures have not been loaded, with their addresses. */
  private readonly waiting = new Map<HTMLElement, string>();

  constructor(private readonly resources: Resources) {}

  readonly nodeView: NodeViewConstructor = (node) => {
    const [dom, { role, start }] = [drawAtom(node), node.attrs.look];
    const url = role === "image" ? addressIn(start)?.[1] : undefined;
    if (url) this.show(dom, url);
    return { dom, destroy: () => this.waiting.delete(dom) };
  };

  /** Shows those that have been loaded since. */
  refresh(): void {
    for (const [dom, url] of this.waiting) this.show(dom, url);
  }

  private show(dom: HTMLElement, url: string): void {
    const src = this.resources.image(url);
    if (!src) return void this.waiting.set(dom, url);
    this.waiting.delete(dom);
    dom.replaceChildren(h("img", { src, alt: dom.textContent ?? "" }));
  }
}
