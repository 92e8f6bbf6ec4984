"""Live or dead, from the colour of each crown in a scan's imagery."""
