// The list of the editor's features. A new feature is added here.
import type { Feature } from "../editor/editor.js";
import { basics } from "./basics.js";
import { breadcrumb } from "./breadcrumb.js";
import { completion } from "./completion.js";
import { conflicts } from "./conflicts.js";
import { connectionNotices } from "./connection-notices.js";
import { displaced } from "./displaced.js";
import { documentMenu } from "./document-menu.js";
import { download } from "./download.js";
import { history } from "./history/index.js";
import { outline } from "./outline/index.js";
import { palette } from "./palette.js";
import { people } from "./people.js";
import { pointers } from "./pointers/index.js";
import { preview } from "./preview/index.js";
import { projectFiles } from "./project-files.js";
import { repairNotice } from "./repair-notice.js";
import { review } from "./review/index.js";
import { schema } from "./schema/index.js";
import { share } from "./share.js";
import { status } from "./status.js";
import { structure } from "./structure/index.js";
import { title } from "./title.js";
import { views } from "./views.js";
import { xpath } from "./xpath.js";

/** In the order of their buttons, and of their commands in the palette. */
export const features: Feature[] = [
  title,
  status,
  connectionNotices,
  views,
  structure,
  basics,
  completion,
  pointers,
  palette,
  download,
  outline,
  projectFiles,
  xpath,
  preview,
  schema,
  review,
  history,
  repairNotice,
  displaced,
  conflicts,
  breadcrumb,
  people,
  share,
  documentMenu,
];
