"""Dask settings for the schedulers and workers that the product starts itself."""

from typing import Any

_THRIFTY = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


def settings(dashboard: bool = False) -> dict[str, Any]:
    """Without a dashboard, serve no page, and leave to the runs the CPU that would feed one."""
    return {} if dashboard else no_pages() | _THRIFTY


def no_pages() -> dict[str, Any]:
    return {f"distributed.{role}.http.routes": [] for role in ("scheduler", "worker")}
