"""The box that says what has just happened, and what to do next."""

from __future__ import annotations

from html import escape

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFrame, QLabel, QProgressBar, QSizePolicy, QVBoxLayout

from ...resources import tr
from .overlay import Mark

LINES = 8  # the box keeps this height, so that the buttons under it do not jump about


class HintBox(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.setMinimumHeight((LINES + 3) * self.fontMetrics().lineSpacing())
        self.news, self.next = QLabel(objectName="waytrace_news"), QLabel(objectName="waytrace_hint")
        for label in (self.news, self.next):
            label.setWordWrap(True)
            label.setTextFormat(Qt.TextFormat.PlainText)  # a layer's name is not markup
            label.setMinimumWidth(120)
        font = self.next.font()
        font.setBold(True)
        self.next.setFont(font)
        grades = ((Mark.SURE, tr("sure")), (Mark.FAIR, tr("fair")), (Mark.DOUBTFUL, tr("doubtful")))
        keys = (f'<span style="color: {mark.value.colour}">&#9632;</span> {escape(name)}' for mark, name in grades)
        self.legend = QLabel(" &nbsp; ".join(keys), toolTip=tr("The preview is coloured by confidence."))
        self.progress = QProgressBar(textVisible=False)
        self.progress.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.progress.setFixedHeight(self.legend.sizeHint().height())
        layout = QVBoxLayout(self)
        layout.addWidget(self.news)
        layout.addWidget(self.next)
        layout.addStretch()
        layout.addWidget(self.legend)
        layout.addWidget(self.progress)
        self.show_news("")

    def show_news(self, text: str) -> None:
        self.news.setText(text)
        self.news.setVisible(bool(text))

    def show_state(self, next_step: str, progress: float | None, has_preview: bool) -> None:
        """`progress` is None when nothing is under way, and 0 when it is not known."""
        self.next.setText(next_step)
        self.progress.setVisible(progress is not None)
        self.progress.setMaximum(100 if progress else 0)
        self.progress.setValue(round(100 * (progress or 0)))
        self.legend.setVisible(has_preview and progress is None)
