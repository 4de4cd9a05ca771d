// Helpers that build and update DOM elements. The editor uses no UI framework.

export type Child = Node | string | false | null | undefined;
type Properties<E> = Partial<Omit<E, "style" | "innerHTML" | "outerHTML">>;

/** Makes an element. Strings become text, never markup. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Properties<HTMLElementTagNameMap[Tag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  fill(element, ...children);
  return element;
}

export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...children.filter((child): child is Node | string => Boolean(child)));
}

const filledFor = new WeakMap<Element, string>();

/** Like `fill`, but does nothing if `key` is the same as last time. */
export function refill(parent: Element, key: string, children: () => Child[]): void {
  if (filledFor.get(parent) !== key) fill(parent, ...children());
  filledFor.set(parent, key);
}

/** Like `fill`, but children that stay are not touched, so they lose neither the focus nor a click. */
export function arrange(parent: Element, children: Element[]): void {
  const kept = new Set(children);
  for (const child of [...parent.children]) if (!kept.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

const sheets = new Map<string, CSSStyleSheet>();

/**
 * Adds styles to the page or shadow root, once. A Content-Security-Policy does not block a constructed sheet.
 */
export function adoptStyles(parent: Node, css: string): void {
  const root = parent.getRootNode() as Document | ShadowRoot;
  const sheet = sheets.get(css) ?? new CSSStyleSheet();
  if (!sheets.has(css)) sheet.replaceSync(css);
  sheets.set(css, sheet);
  if (!root.adoptedStyleSheets.includes(sheet)) root.adoptedStyleSheets = [...root.adoptedStyleSheets, sheet];
}

/** Splits a message into text and `<code>` elements, for the parts that are between backticks. */
export function withCode(message: string): Child[] {
  return message.split("`").map((part, index) => (index % 2 ? h("code", {}, part) : part));
}

export function button(label: string, onclick: () => void, className = ""): HTMLButtonElement {
  return h("button", { type: "button", className, onclick }, label);
}

/** A `<select>` with a label for each value. */
export function menu(
  labels: Record<string, string>,
  properties: Properties<HTMLSelectElement> = {},
): HTMLSelectElement {
  return h("select", properties, ...Object.entries(labels).map(([value, label]) => new Option(label, value)));
}

/** Makes an icon from an SVG path in a 24 by 24 box. */
export function icon(outline: string): SVGElement {
  const namespace = "http://www.w3.org/2000/svg";
  const svg = document.createElementNS(namespace, "svg");
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("class", "icon");
  svg.ariaHidden = "true";
  svg.appendChild(document.createElementNS(namespace, "path")).setAttribute("d", outline);
  return svg;
}

export function iconButton(label: string, outline: string, onclick: () => void): HTMLButtonElement {
  return h(
    "button",
    { type: "button", className: "quiet", title: label, ariaLabel: label, onclick },
    icon(outline),
  );
}

export function saveFile(name: string, content: BlobPart): void {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  h("a", { href, download: name }).click();
  // The browser does not say when the download has read the data, so allow it a minute.
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
