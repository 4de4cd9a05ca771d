// The npm package's `merge`, in Node.
import assert from "node:assert/strict";
import { test } from "node:test";
import { merge } from "coxml";

test("edits of one line merge by words", () => {
  assert.deepEqual(merge("<p>a b c</p>", "<p>😎 b c</p>", "<p n='1'>a b <i>c</i></p>"), {
    xml: "<p n='1'>😎 b <i>c</i></p>",
    clashes: [],
  });
});

test("a clash says what each side had and what stands", () => {
  assert.deepEqual(merge("<port/>", "<port>80</port>", "<port>443</port>"), {
    xml: "<port>443</port>",
    clashes: [{ line: 1, column: 7, kind: "value", ours: "80", theirs: "443", stands: "443" }],
  });
});

test("an ill-formed side throws, with its place", () => {
  assert.throws(() => merge("<a/>", "<a/>", "<a>\n<b></a>"), { line: 2, column: 4 });
});
