"""Drives a job through a client that `schema.py` has generated from the served spec, as `ridgefit_client`."""

import io
import sys

from containers import fetch, wait_for
from ridgefit_client import Client, models
from ridgefit_client.api.jobs import (
    fit_table,
    get_job,
    get_job_request,
    get_samples,
    list_jobs,
    plan_job,
    resume_job,
    submit_job,
)
from ridgefit_client.api.surrogates import evaluate_surrogate, get_surrogate, statistics
from ridgefit_client.types import File


def finished(client: Client, job: models.JobView) -> models.JobView:
    def ended() -> models.JobView | None:
        now = get_job.sync(job.id, client=client)
        return now if now.ended_at else None

    job = wait_for("the job's end", ended)
    assert job.state == models.JobState.SUCCEEDED, job
    return job


def drive(client: Client, service: str, mock: str, shape: models.Shape) -> models.JobView:
    request = models.JobRequest(
        evaluator=models.EvaluatorSpec(url=f"{mock}/evaluate?function={shape}&outputs=2"),
        inputs=[models.InputSpec(low=-1, high=1, name=name) for name in "abc"],
        shape=shape,
        budget=30,
        seed=1,
    )
    assert plan_job.sync(client=client, body=request).budget == 30
    job = finished(client, submit_job.sync(client=client, body=request))
    job = finished(client, resume_job.sync(job.id, client=client, body=models.ResumeRequest(budget=36)))
    assert len(get_samples.sync(job.id, client=client).samples) == job.calls.answered == 36
    assert get_job_request.sync(job.id, client=client).budget == 36

    route = f"{service}/v1/surrogates/{job.surrogate_id}"
    surrogate = get_surrogate.sync(job.surrogate_id, client=client)
    output = surrogate.outputs[0]
    assert len(output.direction if shape == models.Shape.RIDGE else output.center) == 3
    assert surrogate.to_dict() == fetch(route)
    question = models.PredictionRequest(points=[[0.1, 0.2, 0.3]], gradient=True, interval=True)
    answer = evaluate_surrogate.sync(job.surrogate_id, client=client, body=question)
    assert answer.to_dict() == fetch(f"{route}/evaluate", question.to_dict())
    spread = statistics.sync(job.surrogate_id, client=client, body=models.StatisticsRequest(samples=1000))
    assert spread.samples == 1000
    return job


def main(service: str, mock: str) -> None:
    client = Client(service, raise_on_unexpected_status=True, httpx_args={"trust_env": False})
    driven = [drive(client, service, mock, shape).id for shape in models.Shape]
    table = "a,y\n" + "".join(f"{a / 2},{a * a}\n" for a in range(12))
    fit = fit_table.sync(client=client, body=File(io.BytesIO(table.encode())), response=["y"])
    assert finished(client, fit).calls.given == 12
    assert {*driven, fit.id} <= {job.id for job in list_jobs.sync(client=client).jobs}
    refusal = plan_job.sync(client=client, body=models.JobRequest(dimension=2, step=-1))
    assert (refusal.status, refusal.field) == (422, "step")


if __name__ == "__main__":
    main(*sys.argv[1:])
