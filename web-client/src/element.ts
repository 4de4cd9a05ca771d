// The `coxml/editor` module, which defines the `<coxml-editor>` custom element.
import { mount } from "./editor/mount.js";
import type { Live } from "./live.js";
import { adoptStyles } from "./ui/dom.js";

const HOST_STYLES = `
  :host { display: block; height: 32rem; border: 1px solid #8884; color-scheme: light dark }
  :host([hidden]) { display: none }
  :host > .coxml { color-scheme: inherit }
`;

/**
 * The whole editor as an element: `<coxml-editor src="https://…/d/play.xml">`, with optional `author`
 * and `token` attributes. It fires `open` when the document is there.
 */
export class CoxmlEditor extends HTMLElement {
  static readonly observedAttributes = ["src", "author", "token"];

  /** The connection, once the document is open. */
  live: Live | undefined;
  private readonly root = this.attachShadow({ mode: "open" });
  private unmount: (() => void) | undefined;
  private queued = false;

  constructor() {
    super();
    adoptStyles(this.root, HOST_STYLES);
  }

  connectedCallback(): void {
    this.restart();
  }

  disconnectedCallback(): void {
    this.restart();
  }

  attributeChangedCallback(name: string, old: string | null, value: string | null): void {
    if (old === value) return;
    if (name === "author" && this.live && value) this.live.author = value;
    else if (name === "token" && this.live && value) this.live.setToken(value);
    else this.restart();
  }

  /**
   * Closes the document and opens it again. It waits for a microtask, so that setting several attributes does
   * so once.
   */
  private restart(): void {
    if (this.queued) return;
    this.queued = true;
    queueMicrotask(() => {
      this.unmount?.();
      [this.queued, this.unmount, this.live] = [false, undefined, undefined];
      const attribute = (name: string) => this.getAttribute(name) ?? undefined;
      const link = attribute("src");
      if (!link || !this.isConnected) return;
      this.unmount = mount(this.root, {
        link,
        get token() {
          return attribute("token");
        },
        get author() {
          return attribute("author");
        },
        standalone: false,
        onOpen: ({ live }) => {
          this.live = live;
          this.dispatchEvent(new Event("open"));
        },
      });
    });
  }
}

declare global {
  interface HTMLElementTagNameMap {
    "coxml-editor": CoxmlEditor;
  }
}

if (!customElements.get("coxml-editor")) customElements.define("coxml-editor", CoxmlEditor);
