"""From finished numbers to tables, the terminal, figures, HTML, HEPData and ROOT. Nothing here estimates."""
