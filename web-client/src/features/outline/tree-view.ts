// The outline's tree of elements. It reads only the open branches, so a large document is no slower.
import type { Doc } from "../../doc.js";
import type { Editor } from "../../editor/editor.js";
import { elementsAround, firstElements } from "../../editor/siblings.js";
import type { XmlNode } from "../../tree.js";
import { colourOf } from "../../ui/colours.js";
import { arrange, h, refill } from "../../ui/dom.js";
import { ACTIONS, commandFor, putCursorIn } from "../structure/index.js";
import { ancestry, moveElement, type Where } from "../structure/layout.js";

/** How many of one element's children are listed at a time, centred on the cursor. */
const MAX_LISTED = 100;
/** The text of a longer element is not read for its hint. */
const MAX_HINT_SOURCE = 400;
const IDENTIFYING_ATTRIBUTES = ["xml:id", "id", "name", "n", "who", "type", "key"];

interface Row {
  element: XmlNode;
  level: number;
  /** Its first child element. */
  first: XmlNode | undefined;
}

/** A few words that identify an element: its text, its first child's text, or an attribute. */
function hint(element: XmlNode, first: XmlNode | undefined): string {
  const short = [element, first].find((node) => node && node.range.to - node.range.from < MAX_HINT_SOURCE);
  const text = short?.text.replace(/\s+/g, " ").trim();
  const { attributes } = element;
  return (
    text ||
    (IDENTIFYING_ATTRIBUTES.map((name) => attributes.get(name)).find(Boolean) ??
      [...attributes].find(([name]) => !/^(xmlns|xsi)\b/.test(name))?.[1] ??
      "")
  );
}

/** The siblings that are listed around an element, and the next one beyond each end. */
function siblingsAround(doc: Doc, centre: XmlNode) {
  const { before, after } = elementsAround(doc, centre.parent, centre.range, MAX_LISTED);
  const all = [...before, centre, ...after];
  const start = Math.max(0, Math.min(before.length - MAX_LISTED / 2, all.length - MAX_LISTED));
  return {
    earlier: all[start - 1],
    listed: all.slice(start, start + MAX_LISTED),
    later: all[start + MAX_LISTED],
  };
}

export class TreeView {
  readonly dom = h("div", { className: "outline", role: "tree", tabIndex: 0, ariaLabel: "Elements" });
  /**
   * Whether each element that the person opened or closed is open. Any other is open while the cursor is in a
   * descendant.
   */
  private readonly toggled = new Map<XmlNode, boolean>();
  private items = new Map<XmlNode, HTMLElement>();
  /** The element that is marked as the cursor's. */
  current: XmlNode | undefined;
  /** The elements whose rows have colleagues' dots. */
  private withPeople: XmlNode[] = [];
  private dragged: XmlNode | undefined;

  constructor(
    private readonly editor: Editor,
    private readonly refreshed: () => void,
  ) {
    this.dom.onkeydown = (event) => this.key(event);
  }

  refresh(): void {
    const { element, doc } = this.editor.session;
    const path = ancestry(element);
    const moved = element !== this.current;
    if (moved)
      for (const outer of path.slice(0, -1))
        if (this.toggled.get(outer) === false) this.toggled.delete(outer);
    this.current = element;

    const items = new Map<XmlNode, HTMLElement>();
    const lines: HTMLElement[] = [];
    const list = (sibling: XmlNode, level: number) => {
      const [first] = firstElements(doc, sibling.content, 1);
      const open =
        first &&
        (this.toggled.get(sibling) ?? (level === 1 || (path.includes(sibling) && sibling !== element)));
      const item = this.item({ element: sibling, level, first }, !!open);
      items.set(sibling, item);
      lines.push(item);
      if (!open) return;
      const { earlier, listed, later } = siblingsAround(
        doc,
        (path[level - 1] === sibling && path[level]) || first,
      );
      if (earlier) lines.push(this.more(earlier, "Earlier…", level + 1));
      for (const child of listed) list(child, level + 1);
      if (later) lines.push(this.more(later, "Later…", level + 1));
    };
    list(doc.root, 1);
    this.items = items;
    arrange(this.dom, lines);
    this.showPeople();

    const active = items.get(element);
    this.dom.setAttribute("aria-activedescendant", active?.id ?? "");
    if (moved && active) scrollWithin(this.dom, active);
    this.refreshed();
  }

  /** Writes the rows of these elements again, where they are listed. */
  relabel(elements: XmlNode[]): void {
    for (const element of new Set(elements)) {
      const item = this.items.get(element);
      if (item) label(item, element, firstElements(this.editor.doc, element.content, 1)[0]);
    }
  }

  showPeople(): void {
    const { live, session, doc } = this.editor;
    const present = new Map<XmlNode, string[]>();
    for (const person of live.others) {
      const head = session.cursorOf(person)?.head;
      const node = head === undefined ? undefined : doc.nodeAt(head);
      const listed = node && ancestry(node).findLast((outer) => this.items.has(outer));
      if (listed) present.set(listed, [...(present.get(listed) ?? []), person.name]);
    }
    for (const element of [...this.withPeople, ...present.keys()]) {
      const [dots, names] = [this.items.get(element)?.lastElementChild, present.get(element) ?? []];
      if (dots) refill(dots, JSON.stringify(names), () => names.map(dot));
    }
    this.withPeople = [...present.keys()];
  }

  private item({ element, level, first }: Row, open: boolean): HTMLElement {
    const item = this.items.get(element) ?? this.newItem(element);
    Object.assign(item, {
      ariaLevel: `${level}`,
      ariaSelected: `${element === this.current}`,
      ariaExpanded: first ? `${open}` : null,
      draggable: level > 1 && !this.editor.session.readOnly,
    });
    item.style.setProperty("--level", `${level}`);
    label(item, element, first);
    return item;
  }

  private newItem(element: XmlNode): HTMLElement {
    const toggle = (event: Event) => {
      event.stopPropagation();
      this.setOpen(element, item.ariaExpanded !== "true");
    };
    const item: HTMLElement = h(
      "div",
      {
        role: "treeitem",
        id: `coxml-${element.id}`,
        onclick: () => this.select(element),
        ondblclick: toggle,
      },
      h("span", { className: "twisty", onclick: toggle }),
      h("span", { className: "label" }),
      h("span", { className: "present" }),
    );
    item.ondragstart = ({ dataTransfer }) => {
      this.dragged = element;
      dataTransfer?.setData("application/x-coxml-element", element.id);
    };
    item.ondragend = () => {
      this.dragged = undefined;
    };
    item.ondragover = (event) => {
      if (!this.dragged || ancestry(element).includes(this.dragged)) return;
      event.preventDefault();
      item.dataset.drop = element.parent ? dropTarget(item, event) : "inside";
    };
    item.ondragleave = () => delete item.dataset.drop;
    item.ondrop = (event) => {
      event.preventDefault();
      const [{ dragged, editor }, where] = [this, item.dataset.drop as Where];
      delete item.dataset.drop;
      if (!dragged) return;
      void editor.attempt(() => {
        moveElement(editor.doc, dragged, element, where);
        this.select(dragged);
      });
    };
    return item;
  }

  private more(next: XmlNode, label: string, level: number): HTMLElement {
    const onpointerdown = () => this.select(next);
    const line = h(
      "div",
      { role: "treeitem", className: "muted", ariaLevel: `${level}`, onpointerdown },
      label,
    );
    line.style.setProperty("--level", `${level + 1}`);
    return line;
  }

  private select(element: XmlNode | undefined): void {
    if (!element?.exists) return;
    // Choosing a row must not close the branch that it is in, or the rows would jump.
    for (const [other, item] of this.items) if (item.ariaExpanded === "true") this.toggled.set(other, true);
    putCursorIn(this.editor, element);
    this.refresh();
  }

  private setOpen(element: XmlNode, open: boolean): void {
    if (!open && this.current && ancestry(this.current).includes(element)) this.select(element);
    this.toggled.set(element, open);
    this.refresh();
  }

  private key(event: KeyboardEvent): void {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    this.refresh();
    const { editor } = this;
    const { element } = editor.session;
    const listed = [...this.items.keys()];
    const at = listed.indexOf(element);
    const expanded = this.items.get(element)?.ariaExpanded;
    const keys: Record<string, () => unknown> = {
      ArrowDown: () => this.select(listed[at + 1]),
      ArrowUp: () => this.select(listed[at - 1]),
      ArrowRight: () => (expanded === "true" ? this.select(listed[at + 1]) : this.setOpen(element, true)),
      ArrowLeft: () => (expanded === "true" ? this.setOpen(element, false) : this.select(element.parent)),
      Home: () => this.select(listed[0]),
      End: () => this.select(listed.at(-1)),
      Enter: () => editor.focus(),
      Insert: () => editor.run(commandFor(editor, ACTIONS.addInside)),
      Delete: () => editor.run(commandFor(editor, ACTIONS.remove)),
    };
    if (!keys[event.key]) return;
    event.preventDefault();
    keys[event.key]?.();
  }
}

function label(item: HTMLElement, element: XmlNode, first: XmlNode | undefined): void {
  const [name, words] = [element.name, hint(element, first)];
  refill(item.children[1] as Element, `${name} ${words}`, () => [
    h("code", { className: "node-name" }, name),
    " ",
    h("bdi", {}, words),
  ]);
}

function dot(name: string): HTMLElement {
  const element = h("span", { role: "img", title: name, ariaLabel: `${name} is here` });
  element.style.background = colourOf(name);
  return element;
}

/**
 * Dropping near the top or bottom of a row puts the element beside it, and dropping in the middle, inside it.
 */
function dropTarget(item: HTMLElement, { clientY }: DragEvent): Where {
  const { top, height } = item.getBoundingClientRect();
  const fraction = (clientY - top) / height;
  return fraction < 0.3 ? "before" : fraction > 0.7 ? "after" : "inside";
}

/** Scrolls only `box`. `scrollIntoView` would also scroll a page that the editor is embedded in. */
function scrollWithin(box: HTMLElement, item: HTMLElement): void {
  const top = item.offsetTop - box.scrollTop;
  if (top < 0 || top + item.offsetHeight > box.clientHeight)
    box.scrollTop = item.offsetTop - box.clientHeight / 2;
}
