"""What a job took. Every job writes this, so it stands apart from the manifest, which is slow to import."""

from pydantic import BaseModel


class Timing(BaseModel):
    job: str
    seconds: float
    cpu_seconds: float
    peak_megabytes: float
    computed: list[str]  # the content keys of the results that it stored
    run_key: str  # of the run in which it ran: an earlier one, if the whole job was reused
