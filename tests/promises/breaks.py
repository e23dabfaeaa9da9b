"""What a program that was written against one description would find broken in another."""

from math import inf

LOWER_BOUNDS = ("minimum", "minLength", "minItems", "minProperties")
UPPER_BOUNDS = ("maximum", "maxLength", "maxItems", "maxProperties")


def api_breaks(old, new):
    schemas = _Schemas(old, new)
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            place, after = f"{method.upper()} {path}", new["paths"].get(path, {}).get(method)
            if after:
                schemas.operation(place, before, after)
            else:
                schemas.faults.append(f"{place} is gone")
    return schemas.faults


def command_breaks(old, new):
    faults = [f"{name} is gone" for name in old if name not in new]
    for name in old.keys() & new.keys():
        for flag, after in new[name].items():
            if after["required"] and not old[name].get(flag, {}).get("required"):
                faults.append(f"{name} {flag} is now required")
        for flag, before in old[name].items():
            if not (after := new[name].get(flag)):
                faults.append(f"{name} {flag} is gone")
            elif any(before.get(key) != after.get(key) for key in ("takesValue", "type")):
                faults.append(f"{name} {flag} takes something else")
            else:
                faults += _narrowings(f"{name} {flag}", before, after)
    return faults


def _narrowings(place, before, after):
    faults = [f"{place} has a higher {key}" for key in LOWER_BOUNDS if after.get(key, -inf) > before.get(key, -inf)]
    faults += [f"{place} has a lower {key}" for key in UPPER_BOUNDS if after.get(key, inf) < before.get(key, inf)]
    faults += [
        f"{place} has a new {key}" for key in ("pattern", "format") if after.get(key) not in (None, before.get(key))
    ]
    if "enum" in after and not ("enum" in before and all(value in after["enum"] for value in before["enum"])):
        faults.append(f"{place} takes fewer values")
    return faults


class _Schemas:
    def __init__(self, old, new):
        self.old, self.new, self.faults, self._seen = old, new, [], set()

    def operation(self, place, before, after):
        if before.get("security") == [] != after.get("security"):
            self.faults.append(f"{place} is no longer public")
        if before["operationId"] != after["operationId"]:
            self.faults.append(f"{place} has another operationId")
        self.compare(place, _as_object(before), _as_object(after), is_request=True)
        for status, response in before["responses"].items():
            if status.startswith("2"):
                answer = after["responses"].get(status)
                for media_type, content in response.get("content", {"": None}).items():
                    if answer is None or (content and media_type not in answer.get("content", {})):
                        self.faults.append(f"{place} no longer answers {status} {media_type}")
                    elif content:
                        schemas = content["schema"], answer["content"][media_type]["schema"]
                        self.compare(f"{place} answer", *schemas, is_request=False)

    def compare(self, place, before, after, *, is_request):
        """A request must still be taken in every old form, and an answer must come in no new one."""
        olds, news = _forms(self.old, before), _forms(self.new, after)
        if "anything" in (news if is_request else olds):
            return
        for kind in olds.keys() - news.keys() if is_request else news.keys() - olds.keys():
            self.faults.append(f"{place} {'no longer takes' if is_request else 'may now be'} {kind}")
        for kind in olds.keys() & news.keys():
            if (key := (id(olds[kind]), id(news[kind]), is_request)) not in self._seen or "title" not in olds[kind]:
                self._seen.add(key)
                self._same_kind(place, olds[kind], news[kind], is_request)

    def _same_kind(self, place, before, after, is_request):
        was_required, is_required = (set(schema.get("required", ())) for schema in (before, after))
        if is_request:
            self.faults += _narrowings(place, before, after)
            self.faults += [f"{place}.{name} is now required" for name in is_required - was_required]
        else:
            self.faults += [f"{place}.{name} may now be left out" for name in was_required - is_required]
        for name, schema in before.get("properties", {}).items():
            if name in after.get("properties", {}):
                self.compare(f"{place}.{name}", schema, after["properties"][name], is_request=is_request)
            else:
                self.faults.append(f"{place}.{name} is gone")
        for key in ("items", "additionalProperties"):
            if isinstance(before.get(key), dict) and isinstance(after.get(key), dict):
                self.compare(f"{place}[]", before[key], after[key], is_request=is_request)


def _as_object(operation):
    """Its parameters and its body."""
    parts = {parameter["name"]: parameter for parameter in operation["parameters"]}
    if body := operation.get("requestBody"):
        parts["body"] = {"required": body["required"], **next(iter(body["content"].values()))}
    required = [name for name, part in parts.items() if part.get("required")]
    return {
        "type": "object",
        "properties": {name: part["schema"] for name, part in parts.items()},
        "required": required,
    }


def _forms(document, schema):
    """By JSON type."""
    if "$ref" in schema:
        return _forms(document, document["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
    if "anyOf" in schema:
        return {kind: form for choice in schema["anyOf"] for kind, form in _forms(document, choice).items()}
    is_text = all(isinstance(value, str) for value in schema.get("enum", [0]))
    return {schema.get("type", "string" if is_text else "anything"): schema}
