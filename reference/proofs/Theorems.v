(* Each statement of Statements.v, and where it is proved. *)
From Coq Require Import Reals.
From Privmean Require Import Queries Statements.
From Privmean Require lemmas.Ledger lemmas.Sensitivities lemmas.Parts.

Theorem the_ledger_is_private : ledger_is_private.
Proof. exact Ledger.ledger_private. Qed.

Theorem the_queries_meet_their_sensitivities : queries_meet_their_sensitivities.
Proof. exact Sensitivities.sensitivities_met. Qed.

Theorem the_sums_are_exact : sums_are_exact.
Proof. exact Sensitivities.sums_exact. Qed.

Theorem the_parts_fit_the_budget : parts_fit_the_budget.
Proof. exact Parts.parts_fit. Qed.

(* The first two together: a steering that asks only the library's queries needs no further hypothesis. *)
Corollary every_steering_is_private Unit replace (s : @steering Unit) x x' μ risk ε :
  asks_only (fun asked => exists q read, fits q = true /\ asked = as_query replace q read) s ->
  neighbours replace x x' -> 0 < μ -> 0 <= risk -> 0 <= ε ->
  chance_of_yes replace s μ risk x <= exp ε * chance_of_yes replace s μ risk x' + gaussian_δ ε μ + exp ε * risk.
Proof.
  intro Asks. apply the_ledger_is_private. induction s; simpl in *; auto.
  destruct Asks as [(asked & read & Fits & ->) Later]. split; [now apply the_queries_meet_their_sensitivities | auto].
Qed.
