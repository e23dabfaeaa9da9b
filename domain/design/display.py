"""Menus and page layouts."""

from collections.abc import Mapping
from typing import Any

from domain.design.base import Ids, Model, Node, Texts


class RequiredRight(Node, frozen=True, kw_only=True):
    right_entity: str = ""
    right: str = ""
    id: str = ""


class Widget(Node, frozen=True, kw_only=True):
    type: str = ""
    parameters: Mapping[str, Any] = {}
    required_feature: str = ""
    required_right: RequiredRight | None = None
    width: str = ""
    text_before: str = ""
    text_after: str = ""


class Section(Node, frozen=True, kw_only=True):
    id: str = ""
    labels: Texts = {}
    widgets: tuple[Widget, ...] = ()
    required_feature: str = ""
    required_right: RequiredRight | None = None


class PageLayout(Node, frozen=True, kw_only=True):
    sections: tuple[Section, ...] = ()


class MenuAction(Node, frozen=True, kw_only=True):
    labels: Texts = {}
    page: str = ""
    context: Ids = ()
    parameters: Mapping[str, Any] = {}


class Menu(Model, frozen=True, kw_only=True):
    order_by: int = 0
    public: bool = False
    home_page: bool = False
    action: MenuAction | None = None
    layout: PageLayout | None = None
    submenus: "tuple[Menu, ...]" = ()


class ResourceCategory(Model, frozen=True, kw_only=True):
    icon: str = ""
    color: str = ""


class Selection(Node, frozen=True, kw_only=True):
    node_entity: str = ""
    node_id: str = ""
    selections: "tuple[Selection, ...]" = ()
