"""Choosing what the picture shows."""

from PyQt6.QtCore import QObject
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QComboBox

from jkolab.engine.runs import quantities
from jkolab.engine.scenario import QUANTITIES, View

from ..model.session import Session
from ..panels.view_panel import switch
from ..views.rows import fill
from .actions import action, choices

_SWITCHES = {
    "particles": "P",
    "explain": "J",
    "arrows": "V",
    "landscape": "",
    "contour": "S",
    "section": "X",
    "log": "L",
    "exact": "",
    "cells": "",
}


class Viewing(QObject):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.quantities = choices(self, QUANTITIES, "density")
        self.quantities.triggered.connect(self._choose)
        self.quantity = QComboBox()
        self.quantity.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.quantity.setAccessibleName("Show")
        self.quantity.setToolTip("What the picture shows")
        for number, choice in enumerate(self.quantities.actions(), start=1):
            choice.setShortcut(str(number))
        self.quantity.activated.connect(self._choose_by_index)
        self.switches = {key: QAction(View.setting(key).label, self) for key in _SWITCHES}
        for key, entry in self.switches.items():
            entry.setCheckable(True)
            entry.setData(key)
            entry.setShortcut(_SWITCHES[key])
            entry.triggered.connect(self._switch)

        self.dye = action(self, "Next &Dye", self._next_dye, "D")
        session.view_changed.connect(self._follow)
        session.scenario_changed.connect(self._follow)

    def _choose(self, choice: QAction) -> None:
        self._session.set_view(quantity=choice.data())

    def _choose_by_index(self, index: int) -> None:
        self._session.set_view(quantity=self.quantity.itemData(index))

    def _next_dye(self) -> None:
        dyes = list(View.setting("dye").choices)
        self._session.set_view(dye=dyes[(dyes.index(self._session.view.dye) + 1) % len(dyes)])

    def _switch(self, on: bool) -> None:
        entry = self.sender()
        assert isinstance(entry, QAction)
        switch(self._session, entry.data(), on)

    def _follow(self) -> None:
        view = self._session.view
        fill(self.quantity, quantities(self._session.scenario))
        self.quantity.setCurrentIndex(max(self.quantity.findData(view.quantity), 0))
        for choice in self.quantities.actions():
            choice.setChecked(choice.data() == self.quantity.currentData())
        for key, entry in self.switches.items():
            entry.setChecked(bool(getattr(view, key)))
            entry.setEnabled(key in self._session.view_keys)
        self.dye.setEnabled("dye" in self._session.view_keys)
        for chooser in (self.quantity, self.quantities):
            chooser.setEnabled("quantity" in self._session.view_keys)
