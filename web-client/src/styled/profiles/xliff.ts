import type { Profile } from "./profile.js";

export const xliff: Profile = {
  name: "XLIFF",
  sign: /<(\w+:)?xliff[\s>]/,
  roles: {
    unit: "trans-unit segment",
    source: "source",
    target: "target",
    metadata: "header alt-trans context-group seg-source originalData",
    label: "note",
    code: "ph bpt ept it",
    phrase: "g pc mrk",
  },
};
