"""Inside a page's kernel: a cell's outputs go back with its reply, and nothing else of it leaves.

A page's socket carries all that a kernel broadcasts, and that would include the source of a cell
that holds an answer. A reply reaches only the server, whole and in order.
"""

from typing import Any

from ipywidgets import Output, widget_serialization
from jupyter_client.session import Session, extract_header

#: In a request's metadata: it is a page's cell, and the value says whether a browser is attached.
ATTACHED = "robomp_attached"

_SHOWN = ("stream", "display_data", "execute_result", "error")
_EDITS = ("clear_output", "update_display_data")


class Outputs:
    """What one cell has shown. It does a browser's part for ``Output`` widgets."""

    def __init__(self) -> None:
        self.shown: list[dict[str, Any]] = []
        self._open: list[Output] = []
        self._clearing: set[Output | None] = set()
        self._displays: dict[str, list[dict[str, Any]]] = {}

    def follow(self, content: dict[str, Any]) -> None:
        """Note a widget's message, which may say that an ``Output`` starts or stops capturing."""
        widget = widget_serialization["from_json"](f"IPY_MODEL_{content.get('comm_id')}", None)
        if isinstance(widget, Output) and "msg_id" in content["data"].get("state", {}):
            self._open = [other for other in self._open if other is not widget]
            self._open += [widget] * bool(widget.msg_id)

    def add(self, kind: str, content: dict[str, Any]) -> None:
        """Take an output, or a change to earlier ones."""
        content = dict(content)
        display = (content.pop("transient", None) or {}).get("display_id")
        if kind == "update_display_data":
            for output in self._displays.get(display or "", ()):
                output.update(content)
            return
        widget = self._open[-1] if self._open else None
        if kind == "clear_output" and content.get("wait"):
            self._clearing.add(widget)
            return
        outputs = list(widget.outputs) if widget else self.shown
        if kind == "clear_output" or widget in self._clearing:
            self._clearing.discard(widget)
            outputs.clear()
        if kind == "stream" and outputs and outputs[-1].get("name") == content["name"]:
            outputs[-1] = outputs[-1] | {"text": outputs[-1]["text"] + content["text"]}
        elif kind != "clear_output":
            outputs.append({"output_type": kind, **content})
            if display:
                self._displays.setdefault(display, []).append(outputs[-1])
        if widget:
            widget.outputs = tuple(outputs)


class CapturingSession(Session):
    """Keeps back what a page's cell broadcasts, and adds its ``outputs`` to the reply."""

    _request: str | None = None
    _attached = True

    def send(  # type: ignore[override]
        self,
        stream: Any,
        message: Any,
        content: Any = None,
        parent: Any = None,
        *rest: Any,
        **more: Any,
    ) -> Any:
        """Send a message, unless it is kept back."""
        if isinstance(message, str):
            kind, body, cause = message, content, extract_header(parent or {})
        else:
            kind, body, cause = message["msg_type"], message["content"], message["parent_header"]
        if kind == "execute_input" and ATTACHED in parent.get("metadata", {}):
            self._request, self._outputs = cause["msg_id"], Outputs()
            self._attached = parent["metadata"][ATTACHED]
            return None
        if self._request and cause.get("msg_id") == self._request:
            if kind in _SHOWN or kind in _EDITS:
                self._outputs.add(kind, body)
                return None
            if kind == "comm_msg":
                self._outputs.follow(body)
            if kind == "execute_reply":
                content = body | {"outputs": self._outputs.shown}
                self._request, self._attached = None, True
        # A browser that comes later asks for the state of all the widgets in one message.
        if not self._attached and kind.startswith("comm_"):
            return None
        return super().send(stream, message, content, parent, *rest, **more)
