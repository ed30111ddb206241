/** Long work that the server does in the background. */

import { useEffect, useRef, useState } from "preact/hooks";
import { api, ask, type Schemas } from "../api/client";
import { Progress } from "./layout";

type Job = Schemas["Job"];

interface JobRun {
  job: Job | undefined;
  /** Polls a job to its end. Resolves to its result, or throws its error. */
  follow: <Result>(started: Job) => Promise<Result>;
}

export function useJob(): JobRun {
  const [job, setJob] = useState<Job>();
  const mounted = useRef(true);
  useEffect(
    () => () => {
      mounted.current = false;
    },
    [],
  );

  async function follow<Result>(started: Job) {
    let latest = started;
    try {
      while (latest.state !== "done") {
        if (latest.state === "failed") throw new Error(latest.error ?? "The work failed.");
        setJob(latest);
        await new Promise((resolve) => setTimeout(resolve, 400));
        if (!mounted.current) throw new Error("The page was left.");
        latest = await ask(
          api.GET("/api/v1/jobs/{job_id}", { params: { path: { job_id: latest.id } } }),
        );
      }
      return latest.result as Result;
    } finally {
      setJob(undefined);
    }
  }
  return { job, follow };
}

export function JobProgress({ job }: { job: Job | undefined }) {
  if (!job) return null;
  const waiting = job.state === "waiting";
  return (
    <div class="stack tight">
      <Progress label="Progress" fraction={job.progress} tone="info" />
      <p class="small muted" role="status">
        {waiting ? "Waiting for other work to finish…" : job.message || "Working…"}
      </p>
    </div>
  );
}
