// Decides which sequences of child elements a schema allows. It uses derivatives: after each child, it
// computes the model that the remaining children must match.

type Kind = "name" | "choice" | "sequence" | "interleave" | "repeat";

/**
 * A regular expression over element names. A "name" matches one child, and the other kinds combine `parts`.
 */
export interface Model {
  id: number;
  kind: Kind;
  parts: Model[];
  name: string;
  /** Whether it allows no children at all. */
  optional: boolean;
}

/** Stands for every name that a model does not have. */
export const ANY_NAME = "*";

/**
 * Makes models. Equal models are the same object, which keeps their number finite and lets derivatives be
 * cached.
 */
export class Models {
  private readonly known = new Map<string, Model>();
  private readonly steps = new Map<string, Model>();
  readonly empty = this.make("sequence", [], true);
  readonly impossible = this.make("choice", [], false);

  name(name: string): Model {
    return this.make("name", [], false, name);
  }

  choice(options: Model[]): Model {
    const flat = options.flatMap((option) => (option.kind === "choice" ? option.parts : [option]));
    const parts = [...new Set(flat)].sort((a, b) => a.id - b.id);
    const optional = parts.some((part) => part.optional);
    return parts.length === 1 ? (parts[0] as Model) : this.make("choice", parts, optional);
  }

  all(kind: "sequence" | "interleave", members: Model[]): Model {
    if (members.includes(this.impossible)) return this.impossible;
    const parts = members.filter((member) => member !== this.empty);
    if (parts.length <= 1) return parts[0] ?? this.empty;
    const optional = parts.every((part) => part.optional);
    return this.make(kind, parts, optional);
  }

  /** One or more. */
  repeat(part: Model): Model {
    return this.make("repeat", [part], part.optional);
  }

  /**
   * The model that remains after a child of this name. With `allowMissing`, required elements before it may
   * be absent.
   */
  after(model: Model, name: string, allowMissing: boolean): Model {
    const key = `${model.id} ${allowMissing} ${name}`;
    const next = this.steps.get(key) ?? this.derive(model, name, allowMissing);
    this.steps.set(key, next);
    return next;
  }

  /** Matches children that may be incomplete or wrong. Those that do not fit are counted and skipped. */
  read(model: Model, names: string[]): { left: Model; mismatches: number } {
    let [left, mismatches] = [model, 0];
    for (const name of names) {
      const next = [false, true]
        .map((allowMissing) => this.after(left, name, allowMissing))
        .find((next) => next !== this.impossible);
      if (next) left = next;
      else mismatches++;
    }
    return { left, mismatches };
  }

  private derive(model: Model, name: string, allowMissing: boolean): Model {
    const { kind, parts } = model;
    const after = (part: Model) => this.after(part, name, allowMissing);
    switch (kind) {
      case "name":
        return model.name === name ? this.empty : this.impossible;
      case "choice":
        return this.choice(parts.map(after));
      case "repeat":
        return this.all("sequence", [...parts.map(after), this.choice([model, this.empty])]);
      case "interleave":
        return this.choice(parts.map((part, index) => this.all(kind, parts.with(index, after(part)))));
      case "sequence": {
        const required = allowMissing ? -1 : parts.findIndex((part) => !part.optional);
        const reachable = required < 0 ? parts : parts.slice(0, required + 1);
        return this.choice(
          reachable.map((part, index) => this.all(kind, [after(part), ...parts.slice(index + 1)])),
        );
      }
    }
  }

  private make(kind: Kind, parts: Model[], optional: boolean, name = ""): Model {
    const key = `${kind} ${name} ${parts.map(({ id }) => id)}`;
    const model = this.known.get(key) ?? { id: this.known.size, kind, parts, name, optional };
    this.known.set(key, model);
    return model;
  }
}
