(* Each statement of Statements.v, and where it is proved. *)
From Privmean Require Import Statements.
From Privmean Require lemmas.Ledger.

Theorem the_ledger_is_private : ledger_is_private.
Proof. exact Ledger.ledger_private. Qed.
