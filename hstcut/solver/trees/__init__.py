"""The paper, section by section: r-HSTs, their mixture, and moves up a tree."""
