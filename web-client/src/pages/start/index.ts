// The script of the start page, which lists, uploads and restores projects and documents.
import { acceptDrops, BLANK, type Picked, pickedFiles } from "../../project/upload.js";
import { find, server } from "../address.js";
import { registerServiceWorker } from "../offline.js";
import { add } from "./add.js";
import { list } from "./lists.js";

const addAndList = (picked: Picked[]) => add(picked).then(list);

for (const kind of ["file", "folder"]) {
  const picker = find<HTMLInputElement>(`#${kind}`);
  picker.onchange = () => {
    void addAndList(pickedFiles([...(picker.files ?? [])]));
    picker.value = "";
  };
  find(`#choose-${kind}`).onclick = () => picker.click();
}
find("#blank").onclick = () => addAndList([{ path: "untitled.xml", file: new Blob([BLANK]) }]);
find("#sample").onclick = async () =>
  addAndList([{ path: "sample.xml", file: await (await fetch("assets/sample.xml")).blob() }]);
acceptDrops(addAndList);

// `pageshow` also fires on going back from a new document, which must then be in the list.
window.onpageshow = () => list();
registerServiceWorker(server);
