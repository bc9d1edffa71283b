"""Pictures of trees and of runs."""
