"""Routes."""

from interfaces.http.routing import Route

ROUTES: list[Route] = []
