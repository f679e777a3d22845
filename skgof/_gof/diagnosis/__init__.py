"""Why a fit fails."""
