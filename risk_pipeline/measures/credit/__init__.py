"""Credit risk split into systemic, sectorial and idiosyncratic parts.

After Chamizo and Novales, "Splitting credit risk into systemic, sectorial and idiosyncratic
components". Section and table numbers in this package are that paper's.
"""
