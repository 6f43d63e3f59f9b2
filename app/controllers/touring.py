"""The tour, which is read beside the picture, and a first start's pointer to it."""

from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QFrame, QPushButton, QVBoxLayout, QWidget

from ..system.settings import settings
from ..views.banner import Banner
from ..views.manual import Page, page_url
from .actions import action
from .appearance import Appearance
from .helping import Helping


class Touring(QWidget):
    """The tour's dock. `welcome` points to it at each start, until it is closed or followed."""

    def __init__(self, appearance: Appearance, helping: Helping) -> None:
        super().__init__()
        self._docks, self._helping = appearance.docks, helping
        self.start = action(self, "&Tour", self._start)
        self.welcome = Banner(can_close=True)
        self.take = self.welcome.add_button("Take the tour")
        self.take.clicked.connect(self._start)
        self.welcome.closed.connect(self._dismiss)
        self.welcome.say("" if settings().contains("welcomed") else "New here?")
        self.page, self.end = Page(margin=8), QPushButton("Close the tour")
        self.page.setAccessibleName("Tour")
        self.page.setFrameShape(QFrame.Shape.NoFrame)
        self.page.setOpenLinks(False)
        self.page.anchorClicked.connect(self._look_up)
        self.end.clicked.connect(self._end)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 4)
        layout.addWidget(self.page)
        layout.addWidget(self.end, 0, Qt.AlignmentFlag.AlignHCenter)
        for widget in (self.page, self.end):
            widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # after a click, the keys still work

    def showEvent(self, event: QShowEvent | None) -> None:
        if self.page.source().isEmpty():
            self.page.setSource(page_url("tour"))

    def _start(self) -> None:
        self._dismiss()
        self._docks["Tour"].show()
        self._docks["Tour"].raise_()

    def _end(self) -> None:
        self._docks["Tour"].hide()

    def _dismiss(self) -> None:
        settings().setValue("welcomed", True)
        self.welcome.say()

    def _look_up(self, link: QUrl) -> None:
        self._helping.show_manual(self.page.source().resolved(link))
