// Builds the preview's HTML. For safety the document's markup is never inserted: each element is created
// anew, and only listed names and attributes are copied.

const words = (list: string) => new Set(list.split(" "));

const HTML = words(
  "abbr address article aside b bdi bdo blockquote br caption cite code dd del dfn div dl dt em figcaption figure footer " +
    "h1 h2 h3 h4 h5 h6 header hgroup hr i img ins kbd li main mark nav ol p pre q rp rt ruby s samp section small span " +
    "strong sub sup table tbody td tfoot th thead time tr u ul var",
);
const HTML_OMITTED = words("head script style template");
const HTML_ATTRIBUTES = ["alt", "class", "colspan", "dir", "id", "rowspan", "start", "title"];

/** The usual names of TEI, JATS, DocBook, DITA and legislation, by the HTML that reads most like them. */
const PROSE: [string, Set<string>][] = [
  ["h2", words("head heading title article-title official-title")],
  ["em", words("emph emphasis foreign hi i italic term")],
  ["strong", words("b bold speaker")],
  ["aside", words("fn footnote note")],
  ["cite", words("stage stagedir")],
  ["pre", words("codeblock eg preformat programlisting screen")],
  ["code", words("code codeph filename literal monospace")],
  ["br", words("lb")],
  ["del", words("del")],
  ["sub", words("sub subscript")],
  ["sup", words("sup superscript")],
  ["li", words("item li list-item listitem")],
  ["p", words("lg p para sp speech")],
];
const MAX_HEADING_LENGTH = 400;
const PROSE_OMITTED = words("facsimile journal-meta meta prolog standoff teiheader");
const PROSE_INLINE = words("app choice date link name persname placename ref seg w xref");

const IMAGES = words("graphic image imagedata img inline-graphic");

/** The URL of the picture that an element stands for, if it does. */
export function imageUrlOf({ localName, attributes }: Element): string | undefined {
  if (!IMAGES.has(localName)) return undefined;
  return [...attributes].find(({ localName }) => ["src", "href", "url", "fileref"].includes(localName))
    ?.value;
}

/** Makes the HTML element for one of the document's, or returns undefined to leave it out. */
export type Renderer = (source: Element, page: Document) => HTMLElement | undefined;

export const xhtml: Renderer = (source, page) => {
  const name = source.localName;
  if (HTML_OMITTED.has(name)) return undefined;
  const element = page.createElement(
    HTML.has(name) ? name : name === "html" || name === "body" ? "div" : "span",
  );
  for (const attribute of HTML_ATTRIBUTES) {
    const value = source.getAttribute(attribute);
    if (value !== null) element.setAttribute(attribute, value);
  }
  element.style.cssText = source.getAttribute("style") ?? "";
  return element;
};

export const prose: Renderer = (source, page) => {
  const name = source.localName.toLowerCase();
  if (PROSE_OMITTED.has(name)) return undefined;
  const url = imageUrlOf(source);
  if (url) return Object.assign(page.createElement("img"), { alt: source.textContent?.trim() || url });
  const inline = PROSE_INLINE.has(name) || hasOwnText(source.parentElement);
  let known = PROSE.find(([, names]) => names.has(name))?.[0];
  // In legislation a `title` is a whole division of the text, so a long one is not a heading.
  if (known === "h2" && (source.textContent ?? "").length > MAX_HEADING_LENGTH) known = undefined;
  const element = page.createElement(known === "h2" && inline ? "em" : (known ?? (inline ? "span" : "div")));
  if (!inline && (known === "cite" || name === "speaker")) element.className = "block";
  if (!inline) element.dir = "auto";
  return element;
};

const ownText = new WeakMap<Element, boolean>();

function hasOwnText(element: Element | null): boolean {
  if (!element) return false;
  const known =
    ownText.get(element) ?? [...element.childNodes].some((node) => node instanceof Text && node.data.trim());
  ownText.set(element, known);
  return known;
}

/** Renders an element and its content. `onCreate` is called with each new element and its source. */
export function render(
  source: Element,
  page: Document,
  renderer: Renderer,
  onCreate: (element: Element, source: Element) => void,
): Node | string {
  const element = renderer(source, page);
  if (!element) return "";
  onCreate(element, source);
  element.lang = source.getAttribute("xml:lang") ?? element.lang;
  if (!element.lang) element.removeAttribute("lang");
  for (const child of source.childNodes) {
    if (child instanceof Element) element.append(render(child, page, renderer, onCreate));
    else if (child instanceof Text) element.append(child.data);
  }
  return element;
}
