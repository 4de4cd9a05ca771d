// The main job and the styled view in Firefox and WebKitGTK, each beside a colleague in Chromium.
import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "./support/eventually.js";
import { LinkProxy } from "./support/proxy.js";
import { Server } from "./support/server.js";
import { selectInStyledView } from "./support/styled-selection.js";
import { User } from "./support/user.js";
import { type Driver, firefox, webkit } from "./support/webdriver.js";

const KEYS: Record<string, string> = {
  Backspace: "\ue003",
  Tab: "\ue004",
  Enter: "\ue007",
  Control: "\ue009",
  End: "\ue010",
  Right: "\ue014",
};
const SOURCE = 'document.querySelector(".cm-content").cmTile.root.view';
const STYLED = `document.querySelector('[aria-label="Styled view"]')`;

function personAt(driver: Driver) {
  const strokes = (chords: string[][]) =>
    driver.act([
      {
        type: "key",
        id: "keys",
        actions: chords.flatMap((keys) => [
          ...keys.map((value) => ({ type: "keyDown", value })),
          ...keys.toReversed().map((value) => ({ type: "keyUp", value })),
        ]),
      },
    ]);
  const expect = (expression: string, value: string | RegExp) =>
    eventually(() => driver.evaluate(`String(${expression})`), value);
  return {
    expect,
    expectStatus: (status: string | RegExp) =>
      expect('document.querySelector(".status")?.textContent', status),
    type: (text: string) => strokes([...text].map((key) => [key])),
    press: (...chords: string[]) =>
      strokes(chords.map((chord) => chord.split("+").map((key) => KEYS[key] ?? key))),
    async click(element: string) {
      await expect(`Boolean(${element})`, "true");
      const { left, top, width, height } = JSON.parse(
        await driver.evaluate(`JSON.stringify(${element}.getBoundingClientRect())`),
      );
      const move = { type: "pointerMove", x: Math.round(left + width / 2), y: Math.round(top + height / 2) };
      await driver.act([
        {
          type: "pointer",
          id: "mouse",
          actions: [move, { type: "pointerDown", button: 0 }, { type: "pointerUp", button: 0 }],
        },
      ]);
    },
    selectSource: (text: string, isCursor = false) =>
      driver.evaluate(`((view, text) => {
        const head = view.state.doc.toString().indexOf(text) + text.length;
        view.focus();
        view.dispatch({ selection: { anchor: ${isCursor ? "head" : "head - text.length"}, head } });
      })(${SOURCE}, ${JSON.stringify(text)})`),
    selectStyled: (text: string, end?: "after") =>
      driver.evaluate(`(${selectInStyledView})(${STYLED}, ${JSON.stringify({ text, end })})`),
  };
}

for (const [name, start] of [
  ["Firefox", firefox],
  ["WebKitGTK", webkit],
] as const)
  test(`${name} edits together, offline and in the styled view, and changes no other byte`, async (t) => {
    const [server, driver] = await Promise.all([Server.start(t), start(t)]);
    let xml =
      "<TEI>\r\n\t<p n = '1'>Faust spricht &#x41;</p>\r\n\t<p>a <hi>bc</hi> d<!--e--></p>\r\n\t<table><row><cell>f</cell><cell/></row></table>\r\n</TEI>";
    await server.put("doc.xml", xml);
    const [link, own] = [await LinkProxy.start(t, server.url, 30), personAt(driver)];
    const ben = await (await User.arrive(t, "Ben")).open(server.link("doc.xml"));
    const expectChange = async (before: string, after: string) => {
      assert.ok(xml.includes(before));
      xml = xml.replace(before, after);
      await eventually(() => server.get("doc.xml"), xml);
      await own.expect(`${SOURCE}.state.doc`, xml.replaceAll("\r", ""));
    };
    await driver.goto(`${link.url}/d/doc.xml`);
    await own.expectStatus("Saved");

    await own.selectSource("spricht", true);
    await Promise.all([own.type(" <b>laut"), ben.typeAfter("&#x41;", " leise")]);
    await expectChange("spricht &#x41;", "spricht <b>laut</b> &#x41; leise");
    await own.selectSource("Faust");
    await own.press("Control+e");
    await own.type("name ");
    await own.press("Enter");
    await expectChange("Faust", "<name>Faust</name>");
    await own.press("Control+z");
    await expectChange("<name>Faust</name>", "Faust");

    link.setOnline(false);
    await own.expectStatus(/^Offline/);
    await own.selectSource("Faust", true);
    await own.type("us");
    await ben.typeAfter("leise", "r");
    link.setOnline(true);
    xml = xml.replace("leise", "leiser");
    await expectChange("Faust", "Faustus");
    await own.expectStatus("Saved");

    await driver.goto(`${link.url}/d/doc.xml?view=styled`);
    await own.expectStatus("Saved");
    await own.click(`${STYLED}?.querySelector("td")`);
    await own.press("End", "g", "Tab", "h");
    await expectChange("<cell>f</cell><cell/>", "<cell>fg</cell><cell>h</cell>");
    await own.selectStyled("a b", "after");
    await Promise.all([own.type("1 & 2"), ben.typeAfter("</hi> d", " and more")]);
    await expectChange("bc</hi> d", "b1 &amp; 2c</hi> d and more");
    await own.press("Right", "3", "Right", "4", "Enter", "5");
    await expectChange("c</hi> d", "c3</hi>4</p>\r\n\t<p>5 d");
    await own.press("Backspace", "Backspace");
    await expectChange("</p>\r\n\t<p>5", "");
    await own.selectStyled("more");
    await own.press("Control+b");
    await expectChange("more", '<hi rend="bold">more</hi>');
    await own.selectStyled("leisera");
    await own.type("x");
    await expectChange("leiser</p>\r\n\t<p>a", "x");
    await own.expect('document.querySelector(".peer-caret")?.textContent', "Ben");
    await ben.expectText(xml.replaceAll("\r", ""));
  });
