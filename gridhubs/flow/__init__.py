"""The models of the grid: copper plate, DC, AC and its conic relaxation. They are interchangeable."""
