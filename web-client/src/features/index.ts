import type { Feature } from "../editor/editor.js";
import { basics } from "./basics.js";
import { breadcrumb } from "./breadcrumb.js";
import { completion } from "./completion.js";
import { displaced } from "./displaced.js";
import { download } from "./download.js";
import { history } from "./history/index.js";
import { manage } from "./manage.js";
import { merges } from "./merges.js";
import { outline } from "./outline/index.js";
import { palette } from "./palette.js";
import { people } from "./people.js";
import { preview } from "./preview/index.js";
import { schema } from "./schema/index.js";
import { share } from "./share.js";
import { status } from "./status.js";
import { structure } from "./structure/index.js";
import { title } from "./title.js";
import { troubles } from "./troubles.js";
import { xpath } from "./xpath.js";

/** In the order of their buttons, and of their commands in the palette. */
export const features: Feature[] = [
  title,
  status,
  troubles,
  structure,
  basics,
  completion,
  palette,
  download,
  outline,
  xpath,
  preview,
  schema,
  history,
  merges,
  displaced,
  breadcrumb,
  people,
  share,
  manage,
];
