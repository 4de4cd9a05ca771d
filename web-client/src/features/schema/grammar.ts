// The vocabulary of a schema. The server sends every kind of schema as patterns like those of RELAX NG.
import type { Doc } from "../../doc.js";
import { elementsAround, firstElements } from "../../editor/siblings.js";
import {
  type Attribute,
  parentOf,
  type Skeleton,
  type Tag,
  type Vocabulary,
} from "../../editor/vocabulary.js";
import type { XmlNode } from "../../tree.js";
import type { Span } from "../../types.js";
import { ANY_NAME, type Model, Models } from "./content-model.js";

/** Declares an element or an attribute. In a DTD the namespace is null, and the name includes any prefix. */
type Declaration = [name: string, namespace: string | null, content: Pattern];

/** A node of the grammar. Exactly one of its fields is set, apart from `documentation`. */
interface Pattern {
  element?: Declaration;
  attribute?: Declaration;
  documentation?: string;
  any?: null;
  text?: null;
  value?: string;
  group?: Pattern[];
  interleave?: Pattern[];
  choice?: Pattern[];
  repeat?: Pattern;
  ref?: string;
}

/**
 * The named patterns that the server's `grammar` route gives. The start pattern is named by the empty string.
 */
export type Patterns = Record<string, Pattern>;

/** Namespaces by prefix. */
type Scope = Map<string, string>;

/** How many elements are read on each side of a new one, and inside it. */
const MAX_SIBLINGS = 100;
/** A new element brings at most about this many others, however many the schema requires. */
const MAX_REQUIRED = 30;
/** Of several children that would do equally well, these are what people most often want. */
const USUAL_CHILDREN = ["p", "para", "l", "item", "li", "listitem", "entry", "td"];

function scopeOf(tag: Tag | undefined): Scope {
  if (!tag)
    return new Map([
      ["", ""],
      ["xml", "http://www.w3.org/XML/1998/namespace"],
    ]);
  const scope = scopeOf(tag.parent);
  for (const [name, value] of tag.attributes)
    if (/^xmlns(:|$)/.test(name)) scope.set(name.slice("xmlns:".length), value);
  return scope;
}

const keyOf = ([name, namespace]: Declaration) => (namespace === null ? name : `${name} ${namespace}`);

/** How a name is written here, if its namespace is declared. */
function qualifiedName([name, namespace]: Declaration, scope: Scope): string | undefined {
  if (namespace === null) return name;
  const prefix = [...scope].find(([, other]) => other === namespace)?.[0];
  return prefix === undefined ? undefined : prefix ? `${prefix}:${name}` : name;
}

export class Grammar implements Vocabulary {
  readonly isBinding = true;
  private readonly patterns: Map<string, Pattern>;
  private readonly models = new Models();
  private readonly modelled = new Map<Pattern, Model>();
  private readonly requirements = new Map<Pattern, Pattern[] | undefined>();
  /** For a content pattern, its elements by key. */
  private readonly children = new WeakMap<Pattern, Map<string, Pattern[]>>();
  /** The content of an element with these declarations, so that `children` knows it again. */
  private readonly contents = new WeakMap<Pattern[], Pattern>();
  private readonly everything: Pattern;
  private readonly hasNamespaces: boolean;

  constructor(
    private readonly doc: Doc,
    patterns: Patterns,
  ) {
    this.patterns = new Map(Object.entries(patterns));
    this.everything = { choice: [...this.patterns.values()] };
    this.hasNamespaces = this.declared(this.contentOf(undefined)).some(([, namespace]) => namespace !== null);
  }

  elements(span: Span, inside?: Span): string[] {
    const { models } = this;
    const parent = parentOf(this.doc, span);
    const [content, scope] = [this.contentOf(parent), scopeOf(parent)];
    const keys = (nodes: XmlNode[], within = content) => {
      const known = new Set(this.declared(within).map(keyOf));
      return nodes
        .map(({ name, namespace }) => this.key(name, namespace))
        .map((key) => (known.has(key) ? key : ANY_NAME));
    };
    const around = elementsAround(this.doc, parent, span, MAX_SIBLINGS);
    const [before, after] = [keys(around.before), keys(around.after)];
    const holds = inside ? firstElements(this.doc, inside, MAX_SIBLINGS) : [];

    const { left } = models.read(this.model(content), before);
    const { mismatches } = models.read(left, after);
    const fits = (element: Declaration) => {
      const [, , inner] = element;
      const next = models.after(left, keyOf(element), false);
      if (next === models.impossible || models.read(next, after).mismatches > mismatches) return false;
      return holds.length === 0 || models.read(this.model(inner), keys(holds, inner)).mismatches === 0;
    };
    const names = this.declared(content)
      .filter(fits)
      .flatMap((element) => qualifiedName(element, scope) ?? []);
    return [...new Set(names)].sort();
  }

  attributes(tag: Tag): Attribute[] {
    // An attribute with no prefix is in no namespace, whatever the default is.
    const scope = scopeOf(tag).set("", "");
    const found = new Map<string, Attribute>();
    for (const [{ attribute, documentation = "" }, required] of this.leaves(this.contentOf(tag))) {
      const name = attribute && qualifiedName(attribute, scope);
      if (!name) continue;
      const values = new Set([...(found.get(name)?.values ?? []), ...this.values(attribute[2])]);
      const meanings = new Map(
        [...this.leaves(attribute[2]).keys()].map((it) => [it.value ?? "", it.documentation ?? ""]),
      );
      found.set(name, { name, required, values: [...values], documentation, meanings });
    }
    return [...found.values()].sort((a, b) => +b.required - +a.required || a.name.localeCompare(b.name));
  }

  texts(tag: Tag): string[] {
    return [...new Set(this.values(this.contentOf(tag)))];
  }

  documentation(tag: Tag): string {
    return this.patternsOf(tag).find(({ documentation }) => documentation)?.documentation ?? "";
  }

  skeleton(tag: Tag): Skeleton {
    const [declaration] = this.patternsOf(tag).flatMap(({ element }) => (element ? [element] : []));
    if (!declaration)
      return { name: tag.name, attributes: [], children: [], takesContent: true, takesText: true };
    return this.build(declaration, tag.name, scopeOf(tag), { left: MAX_REQUIRED });
  }

  private build([, , content]: Declaration, name: string, scope: Scope, room: { left: number }): Skeleton {
    const leaves = [...this.leaves(content).keys()];
    const takesText = leaves.some((leaf) => "text" in leaf || leaf.value !== undefined);
    const takesContent = takesText || leaves.some((leaf) => leaf.element || "any" in leaf);
    const skeleton: Skeleton = { name, attributes: [], children: [], takesContent, takesText };
    for (const { attribute, element } of this.required(content, new Set()) ?? []) {
      const name = attribute
        ? qualifiedName(attribute, new Map(scope).set("", ""))
        : element && qualifiedName(element, scope);
      const [only = "", other] = attribute ? this.values(attribute[2]) : [];
      if (name && attribute) skeleton.attributes.push([name, other === undefined ? only : ""]);
      if (name && element && room.left-- > 0) skeleton.children.push(this.build(element, name, scope, room));
    }
    return skeleton;
  }

  /**
   * The fewest attributes and elements that satisfy a pattern, or undefined if none do. `open` has the patterns that
   * are being searched, since one that needs itself cannot be the smallest.
   */
  private required(pattern: Pattern, open: Set<Pattern>): Pattern[] | undefined {
    if (pattern.element || pattern.attribute) return [pattern];
    if (this.requirements.has(pattern) || open.has(pattern)) return this.requirements.get(pattern);
    open.add(pattern);
    const parts = this.partsOf(pattern).map((part) => this.required(part, open));
    open.delete(pattern);
    const possible = parts.filter((part) => part !== undefined);
    const cost = (leaves: Pattern[]) =>
      leaves.reduce((sum, { element }) => sum + (USUAL_CHILDREN.includes(element?.[0] ?? "") ? 1 : 1.5), 0);
    const least = pattern.choice ? possible.sort((a, b) => cost(a) - cost(b))[0] : possible.flat();
    const found =
      pattern.choice || possible.length === parts.length ? least?.slice(0, MAX_REQUIRED) : undefined;
    this.requirements.set(pattern, found);
    return found;
  }

  private key(name: string, namespace = ""): string {
    return this.hasNamespaces ? `${name.slice(name.indexOf(":") + 1)} ${namespace}` : name;
  }

  /** An element's declarations in its parent's content, or else all those of that name. */
  private patternsOf(tag: Tag): Pattern[] {
    const { name } = tag;
    const key = this.key(name, scopeOf(tag).get(name.slice(0, Math.max(0, name.indexOf(":")))));
    return (
      this.childrenOf(this.contentOf(tag.parent)).get(key) ?? this.childrenOf(this.everything).get(key) ?? []
    );
  }

  private childrenOf(content: Pattern): Map<string, Pattern[]> {
    let byKey = this.children.get(content);
    if (byKey) return byKey;
    byKey = new Map();
    for (const leaf of this.leaves(content).keys())
      if (leaf.element) byKey.set(keyOf(leaf.element), [...(byKey.get(keyOf(leaf.element)) ?? []), leaf]);
    this.children.set(content, byKey);
    return byKey;
  }

  /** What an element, or the document, may hold. */
  private contentOf(tag: Tag | undefined): Pattern {
    if (!tag) return this.patterns.get("") ?? {};
    const found = this.patternsOf(tag);
    const content = this.contents.get(found) ?? {
      choice: found.flatMap(({ element }) => element?.[2] ?? []),
    };
    this.contents.set(found, content);
    return content;
  }

  private declared(content: Pattern): Declaration[] {
    return [...this.leaves(content).keys()].flatMap(({ element }) => (element ? [element] : []));
  }

  private values(content: Pattern): string[] {
    return [...this.leaves(content).keys()].flatMap(({ value }) => value || []);
  }

  /**
   * A pattern and all its parts, without entering an element or an attribute, and whether each is required.
   */
  private leaves(
    pattern: Pattern,
    required = true,
    found = new Map<Pattern, boolean>(),
  ): Map<Pattern, boolean> {
    if (found.has(pattern)) return found;
    found.set(pattern, required);
    const forced = required && (pattern.choice?.length ?? 0) <= 1;
    for (const part of this.partsOf(pattern)) this.leaves(part, forced, found);
    return found;
  }

  private partsOf({ group, interleave, choice, repeat, ref }: Pattern): Pattern[] {
    const only = ref === undefined ? repeat : this.patterns.get(ref);
    return group ?? interleave ?? choice ?? (only ? [only] : []);
  }

  private model(pattern: Pattern): Model {
    const known = this.modelled.get(pattern);
    if (known) return known;
    const { models } = this;
    // A definition that refers to itself with no element between adds nothing the second time.
    this.modelled.set(pattern, models.empty);
    const parts = this.partsOf(pattern).map((part) => this.model(part));
    let model = pattern.choice
      ? models.choice(parts)
      : models.all(pattern.interleave ? "interleave" : "sequence", parts);
    if (pattern.repeat) model = models.repeat(model);
    if (pattern.element) model = models.name(keyOf(pattern.element));
    if ("any" in pattern) model = models.name(ANY_NAME);
    this.modelled.set(pattern, model);
    return model;
  }
}
