// Writes a new element with the attributes and the children that its schema requires.
import { escapeXml } from "../ui/format.js";
import type { Skeleton } from "./vocabulary.js";

export function isBare({ attributes, children }: Skeleton): boolean {
  return attributes.length + children.length === 0;
}

/**
 * `lineStart` is the line break and indentation before the element, if it begins a line. Its children then get
 * lines of their own, unless white space would be text there.
 */
export function writeSkeleton(skeleton: Skeleton, lineStart: string, indentUnit: string): string {
  const { name, attributes, children, takesContent, takesText } = skeleton;
  const start = `<${name}${attributes.map(([key, value]) => ` ${key}="${escapeXml(value, '"')}"`).join("")}`;
  if (!takesContent) return `${start}/>`;
  const inner = lineStart && !takesText ? lineStart + indentUnit : "";
  const content = children.map((child) => inner + writeSkeleton(child, inner, indentUnit)).join("");
  return `${start}>${content}${content && inner && lineStart}</${name}>`;
}

/** Where in a written skeleton the person will type first: its first empty value or element, or else its end. */
export function firstGap(written: string): number {
  const value = written.indexOf('=""');
  return value < 0 ? firstEmptyIn(written) : value + '="'.length;
}

/** The offset inside the first element of some source that is written `<a></a>`, or else its end. */
export function firstEmptyIn(source: string): number {
  const found = /<[^/](?:[^>]*[^/>])?>(?=<\/)/.exec(source);
  return found ? found.index + found[0].length : source.length;
}
