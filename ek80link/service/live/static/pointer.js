// Where a person points in a plot, and the band that they drag over it.

const LEAST_DRAG_PX = 8;

export class Pointer {
  // In CSS pixels, at the middle of the screen's pixel. Both are null when there is none.
  at = null;
  dragFrom = null;

  // `dragged` gets the two ends. A finger scrolls the page instead.
  constructor(canvas, moved, dragged) {
    const set = (at, dragFrom = null) => {
      if (!at && !this.at) return;
      Object.assign(this, { at, dragFrom });
      moved();
    };
    const place = ({ clientX, clientY }) => {
      const { left, top } = canvas.getBoundingClientRect();
      const within = (client, edge) => (Math.floor(client * devicePixelRatio) - Math.round(edge * devicePixelRatio) + 0.5) / devicePixelRatio;
      return { x: within(clientX, left), y: within(clientY, top) };
    };
    canvas.onpointermove = (event) => set(place(event), this.dragFrom);
    canvas.onpointerdown = (event) => {
      const drags = event.pointerType !== "touch" && event.button === 0;
      if (drags) canvas.setPointerCapture(event.pointerId);
      set(place(event), drags ? place(event) : null);
    };
    canvas.onpointerup = (event) => {
      const [from, to] = [this.dragFrom, place(event)];
      const isDrag = from && Math.abs(to.y - from.y) >= LEAST_DRAG_PX;
      set(isDrag ? null : to);
      if (isDrag) dragged(from, to);
    };
    canvas.onpointercancel = () => set(null);
    // A finger leaves as soon as it lifts, and would take the value with it.
    canvas.onpointerleave = (event) => event.pointerType === "touch" || set(null);
    this.dismiss = () => set(null);
  }
}
