"""The progress of long work."""

from fastapi import APIRouter

from chargedeck.api.access import Viewer
from chargedeck.api.deps import JobsDep
from chargedeck.api.jobs import Job

router = APIRouter(tags=["jobs"])


@router.get("/jobs/{job_id}")
async def get_job(job_id: str, jobs: JobsDep, _: Viewer) -> Job:
    """How far a fit, an import or an estimate has come, and its result."""
    return jobs.get(job_id)
