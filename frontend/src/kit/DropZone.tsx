import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { FileField } from "./fields";
import { Icon } from "./Icon";

/** Files may be dropped anywhere: one that missed its target would make the browser leave the page. */
export function useDrop(onFiles: (files: File[]) => void): boolean {
  const [dragging, setDragging] = useState(false);
  const latest = useRef(onFiles);
  latest.current = onFiles;
  useLayoutEffect(() => {
    function handle(event: DragEvent) {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      setDragging(event.type === "dragover");
      if (event.type === "drop") latest.current([...event.dataTransfer.files]);
    }
    const kinds = ["dragover", "dragleave", "drop"] as const;
    for (const kind of kinds) addEventListener(kind, handle);
    return () => {
      for (const kind of kinds) removeEventListener(kind, handle);
    };
  }, []);
  return dragging;
}

export function DropZone(props: {
  title: string;
  label: string;
  multiple?: boolean;
  onFiles: (files: File[]) => void;
  children?: ComponentChildren;
}) {
  const dragging = useDrop(props.onFiles);
  return (
    <div class="drop-zone stack tight" data-dragging={dragging}>
      <h2>
        <Icon name="upload" /> {props.title}
      </h2>
      <FileField label={props.label} multiple={props.multiple} onChange={props.onFiles} />
      {props.children}
    </div>
  );
}
