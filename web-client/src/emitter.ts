// The base class of everything that has events.

/** `Events` maps the name of each event to what its listeners are given. */
export class Emitter<Events> {
  private listeners: { [Type in keyof Events]?: ((event: Events[Type]) => void)[] } = {};

  /** Calls `listener` at each event of this type, until the returned function is called. */
  on<Type extends keyof Events>(type: Type, listener: (event: Events[Type]) => void): () => void {
    this.listeners[type] = [...(this.listeners[type] ?? []), listener];
    return () => {
      this.listeners[type] = this.listeners[type]?.filter((other) => other !== listener);
    };
  }

  protected emit<Type extends keyof Events>(type: Type, event: Events[Type]): void {
    for (const listener of this.listeners[type] ?? []) {
      try {
        listener(event);
      } catch (error) {
        // An error in one listener must not keep an edit from reaching the others, or from being sent.
        console.error(error);
      }
    }
  }
}
