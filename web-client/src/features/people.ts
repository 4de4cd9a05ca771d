// Shows who is here. It also lets the person follow a colleague's cursor, and change their own name.
import styles from "../../../static/styles/people.css";
import type { Editor, Feature } from "../editor/editor.js";
import type { Person } from "../types.js";
import { colourOf } from "../ui/colours.js";
import { askText } from "../ui/dialog.js";
import { button, h, refill } from "../ui/dom.js";
import { savePreference } from "../ui/preferences.js";
import { chooseCommand } from "./palette.js";

const MAX_SHOWN = 4;

function avatar(name: string, label: string, onclick: () => void): HTMLButtonElement {
  const initial = [...(name || "?")][0]?.toUpperCase();
  const element = h(
    "button",
    { type: "button", className: "avatar", title: label, ariaLabel: label, onclick },
    initial,
  );
  element.style.setProperty("--person", colourOf(name));
  return element;
}

async function chooseName(editor: Editor): Promise<void> {
  const { live } = editor;
  const question = {
    title: "Your name",
    label: "As others see it, at your cursor and in history",
    accept: "Save",
  };
  const name = await askText(editor.dom, { ...question, value: live.author });
  editor.focus();
  if (!name) return;
  live.author = name;
  if (live.author === name) savePreference("author", name);
  else editor.notices.toast(`Your link fixes your name as ${live.author}.`);
}

export const people: Feature = {
  styles,
  setup(editor) {
    const { live, session, slots, notices } = editor;
    const row = slots.people.appendChild(
      h("div", { className: "people", role: "group", ariaLabel: "Who is here" }),
    );
    const rename = { title: "Change my name", run: () => chooseName(editor).then(show) };
    const label = ({ name }: Person) => `Follow ${name || "someone"}`;
    let followed: string | undefined;

    function follow(person: Person | undefined): void {
      followed = person?.id;
      notices.banner(
        "following",
        person && `Following ${person.name}.`,
        button("Stop following", () => follow(undefined)),
      );
      show();
    }

    function listAll(): void {
      chooseCommand(
        editor,
        "Who is here",
        live.others.map((person) => ({ title: label(person), run: () => follow(person) })),
      );
    }

    function show(): void {
      const { others, author } = live;
      const leader = others.find(({ id }) => id === followed);
      if (followed && !leader) return void follow(undefined);
      const cursor = leader && session.cursorOf(leader);
      if (cursor) editor.scrollIntoView(cursor.head);
      refill(row, JSON.stringify([author, followed, others.map(({ id, name }) => [id, name])]), () => [
        ...others.slice(0, MAX_SHOWN).map((person) => {
          const element = avatar(person.name, label(person), () =>
            follow(person.id === followed ? undefined : person),
          );
          return Object.assign(element, { ariaPressed: `${person.id === followed}` });
        }),
        others.length > MAX_SHOWN && button(`+${others.length - MAX_SHOWN}`, listAll, "quiet"),
        Object.assign(
          avatar(author, `${author} (you): change name`, () => editor.run(rename)),
          { className: "avatar me" },
        ),
      ]);
    }

    editor.onInteraction(() => void (followed && follow(undefined)));
    editor.addCommand(rename);
    live.on("presence", show);
    live.on("status", show);
    show();
  },
};
