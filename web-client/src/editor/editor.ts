// `Editor`, the frame that features add their commands, panels and notices to.
import { type Extension, Prec, StateEffect } from "@codemirror/state";
import { EditorView, keymap, runScopeHandlers } from "@codemirror/view";
import type { Access } from "../api.js";
import { Binding } from "../codemirror/binding.js";
import { isInSight, scrollIntoView } from "../codemirror/scroll.js";
import { collaboration } from "../codemirror.js";
import type { Doc } from "../doc.js";
import { kindOf } from "../errors.js";
import type { Live } from "../live.js";
import { Session } from "../session/session.js";
import type { Span } from "../types.js";
import { showDialog } from "../ui/dialog.js";
import { h, iconButton, withCode } from "../ui/dom.js";
import { messageOf, sentence } from "../ui/format.js";
import { throttle } from "../ui/timing.js";
import { Highlights } from "./highlights.js";
import { InferredVocabulary } from "./inferred-vocabulary.js";
import { Notices } from "./notices.js";
import { Panels } from "./panels.js";
import { sourcePane } from "./source.js";
import type { Vocabulary } from "./vocabulary.js";

/** How long `onMove` waits after the selection is set, so that a held arrow key does not update each time. */
const AFTER_SELECTION_MS = 80;
/** How long it waits after an edit that only shifts the cursor, such as a colleague's. */
const AFTER_EDIT_MS = 1000;

/** One part of the editor, in a file of its own. `features/index.ts` lists them. */
export interface Feature {
  /** CSS, with every rule inside `.coxml`. */
  styles?: string;
  /** Runs once for each editor. What it adds to the editor ends with the editor. */
  setup(editor: Editor): void;
}

export interface Command {
  title: string;
  /** In CodeMirror's notation, such as "Mod-Shift-h". It works in the source and in the panels. */
  key?: string;
  /** The SVG path of an icon. A command that has one gets a button in the toolbar. */
  icon?: string;
  /** Whether it changes the document, so that viewers cannot run it. */
  edits?: boolean;
  /** Whether the palette lists it now. It always does without this. */
  isOffered?(): boolean;
  /** What it throws is shown to the person. */
  run(): unknown;
}

/** Where the editor is: on the server's own page, or inside someone else's. */
export interface Host {
  standalone: boolean;
  /** The view that the link asks for. */
  view: string | undefined;
  /** Closes the editor, and opens the document again from its link. */
  reopen(): void;
}

/** A view beside the source or in its place. */
export interface Pane {
  readonly dom: HTMLElement;
  focus(): void;
  find(): void;
  scrollIntoView(offset: number): void;
  /** The part of the document that is on the screen. */
  visibleSpan(): Span;
  /** How far down the window an offset of the document is. */
  topOf(offset: number): number;
  destroy(): void;
}

/** The source view holds the selection and the drafts even while it is hidden. It then passes the focus on. */
class SourceView extends EditorView {
  standIn: Pane | undefined;

  override focus(): void {
    if (this.standIn) this.standIn.focus();
    else super.focus();
  }
}

/** The frame of the editor around one live document, and all that a feature may use. */
export class Editor {
  readonly dom: HTMLElement;
  readonly doc: Doc;
  /** The selection, undo and presence. A feature that needs only these does not touch `view`. */
  readonly session: Session;
  /** The source view, for features that draw in it or work with its drafts. */
  readonly view: SourceView;
  /** Holds the drafts, and converts between view offsets and document offsets. */
  readonly binding: Binding;
  /** What to suggest. The schema feature replaces it when the document has a schema. */
  vocabulary: Vocabulary;
  readonly commands: Command[] = [];
  readonly panels: Panels;
  readonly notices = new Notices(() => this.focus());
  readonly highlights: Highlights;
  /** The styled view, while it is shown. */
  pane: Pane | undefined;
  /** Containers for features' own elements. The last two are in the bottom bar, the others in the top one. */
  readonly slots = {
    title: h("div", { className: "slot title" }),
    people: h("div", { className: "slot" }),
    views: h("div", { className: "slot" }),
    review: h("div", { className: "slot" }),
    tools: h("div", { className: "slot tools" }),
    actions: h("div", { className: "slot" }),
    path: h("div", { className: "slot path" }),
    details: h("div", { className: "slot" }),
  };
  private readonly source = h("div", { className: "source" });
  /** Holds the source and the pane. */
  readonly views = h("div", { className: "views" }, this.source);
  private wasPaneUsedLast = false;
  private accessRequest: Promise<Access | undefined> | undefined;
  /** The extensions of the features being installed. One reconfiguration costs far less than one for each. */
  private pendingExtensions: Extension[] | undefined;
  private readonly editButtons: HTMLButtonElement[] = [];

  constructor(
    parent: HTMLElement | ShadowRoot,
    readonly live: Live,
    readonly host: Host,
  ) {
    this.doc = live.doc;
    this.highlights = new Highlights(this.doc);
    this.session = new Session(live, {
      confirm: (question, action) => this.confirm(question, action),
      notify: (message) => this.notices.toast(message),
    });
    this.panels = new Panels(this.views, {
      focus: () => this.focus(),
      keepCursorInSight: (relayout) => this.keepCursorInSight(relayout),
    });
    const { title, people, views, review, tools, actions, path, details } = this.slots;
    this.dom = h(
      "div",
      // A click on anything that takes no focus gives it to the frame, so that shortcuts go on working.
      { className: "coxml editor", tabIndex: -1, onkeydown: (event) => this.runKey(event) },
      h("header", { className: "bar" }, title, people, views, review, tools, this.panels.switches, actions),
      this.notices.banners,
      h(
        host.standalone ? "main" : "div",
        { className: "workspace" },
        ...this.panels.columns,
        this.notices.toasts,
      ),
      h("footer", { className: "bar" }, path, details),
    );
    parent.append(this.dom);
    const content = Binding.prepare(this.session);
    this.view = new SourceView({
      doc: content.doc,
      root: parent.getRootNode() as Document | ShadowRoot,
      extensions: [content.extension, collaboration(live), sourcePane],
    });
    this.binding = Binding.of(this.view);
    this.vocabulary = new InferredVocabulary(this.doc, this.view);
    this.session.on("readOnly", () => this.updateEditButtons());
    this.views.addEventListener("focusin", ({ target }) => {
      this.wasPaneUsedLast = !this.source.contains(target as Node);
    });
  }

  /** The pane, if that is where the person is working. */
  get activePane(): Pane | undefined {
    return this.view.standIn ?? (this.wasPaneUsedLast ? this.pane : undefined);
  }

  get showsSource(): boolean {
    return !this.view.standIn;
  }

  /** Shows a pane, with or without the source. With none, shows only the source. */
  showPane(pane: Pane | undefined, hidesSource: boolean): void {
    if (pane !== this.pane) {
      this.pane?.destroy();
      if (pane) this.views.append(pane.dom);
    }
    [this.pane, this.view.standIn] = [pane, hidesSource ? pane : undefined];
    this.views.classList.toggle("without-source", !this.showsSource);
    this.scrollIntoView(this.session.selection.from);
  }

  /** Gives the keyboard focus to the text. */
  focus(): void {
    (this.activePane ?? this.view).focus();
  }

  /** Calls `listener` when the person presses a key, clicks or scrolls in the text. */
  onInteraction(listener: () => void): void {
    for (const type of ["keydown", "mousedown", "wheel"])
      this.views.addEventListener(type, listener, { capture: true, passive: true });
  }

  /** Calls `listener` soon after the cursor moves, and at most once a second while edits only shift it. */
  onMove(listener: () => void): void {
    this.session.on("select", throttle(AFTER_SELECTION_MS, listener));
    this.session.on("shift", throttle(AFTER_EDIT_MS, listener));
  }

  /** Asks the server for this person's rights, once it is connected. Resolves to undefined if that fails. */
  access(): Promise<Access | undefined> {
    const { live } = this;
    this.accessRequest ??= live
      .saved()
      .then(() => live.api.get<Access>("session"))
      .catch(() => undefined);
    return this.accessRequest;
  }

  /** Scrolls to an offset of the document, unless it is in sight. */
  scrollIntoView(offset: number): void {
    if (this.showsSource) scrollIntoView(this.view, this.binding.toViewOffset(offset));
    this.pane?.scrollIntoView(offset);
  }

  install(features: Feature[]): void {
    const extensions: Extension[] = [];
    this.pendingExtensions = extensions;
    for (const feature of features) void this.attempt(() => feature.setup(this));
    this.pendingExtensions = undefined;
    this.addExtension(extensions);
    this.panels.restore();
    // The view is attached last, so that its lines are laid out only once, at their final width.
    this.source.append(this.view.dom);
  }

  addExtension(extension: Extension): void {
    if (this.pendingExtensions) this.pendingExtensions.push(extension);
    else this.view.dispatch({ effects: StateEffect.appendConfig.of(extension) });
  }

  addCommand(command: Command): void {
    this.commands.push(command);
    const run = () => {
      void this.run(command);
      return true;
    };
    if (command.key)
      this.addExtension(Prec.high(keymap.of([{ key: command.key, run, scope: "editor coxml" }])));
    if (!command.icon) return;
    const button = this.slots.tools.appendChild(iconButton(command.title, command.icon, run));
    // The focus stays where the person was working.
    button.onmousedown = (event) => event.preventDefault();
    if (command.edits) this.editButtons.push(button);
    this.updateEditButtons();
  }

  async run(command: Command): Promise<void> {
    this.binding.commitBatchedKeys();
    if (command.edits && this.session.readOnly)
      this.notices.toast("You can view this document, but not edit it.");
    else await this.attempt(() => command.run());
  }

  /** Runs `action`, and shows the person why if it fails. */
  async attempt(action: () => unknown): Promise<void> {
    try {
      await action();
    } catch (error) {
      // Commands take their offsets from the selection, so a bad one can only be inside markup. The core's
      // message names the offset, which means nothing to the person.
      const reason =
        kindOf(error) === "bad-offset"
          ? "the cursor, or an end of the selection, is inside markup"
          : messageOf(error);
      this.notices.toast(withCode(sentence(`That did not work: ${reason}`)));
    }
  }

  confirm(question: string, action: string, title = `${action} anyway?`): Promise<boolean> {
    return showDialog(this.dom, { title, body: [h("p", {}, question)], accept: action });
  }

  destroy(): void {
    this.panels.closeAll();
    this.pane?.destroy();
    this.view.destroy();
    this.session.close();
    this.live.close();
    this.dom.remove();
  }

  /** Opening or closing a panel wraps the lines differently, which can push the cursor off the screen. */
  private keepCursorInSight(relayout: () => void): void {
    const { head } = this.view.state.selection.main;
    const wasInSight = head > 0 && this.showsSource && isInSight(this.view, head);
    relayout();
    if (wasInSight) scrollIntoView(this.view, head);
  }

  private updateEditButtons(): void {
    for (const button of this.editButtons) button.disabled = this.session.readOnly;
  }

  /** Runs a shortcut when the focus is outside the source, except in dialogs and plain input fields. */
  private runKey(event: KeyboardEvent): void {
    const elsewhere =
      !event.defaultPrevented && !(event.target as Element).closest("dialog, input:not(.shared)");
    if (elsewhere && runScopeHandlers(this.view, event, "coxml")) event.preventDefault();
  }
}
