(* What is proved about Algorithms 1 to 3 of [DHK23], in the terms of Definitions.v.
   The lines that start with Proof are for Coq: a reader can skip them. *)
From Privmean.paper Require Import Definitions.
From Privmean.paper Require lemmas.TopkPrivacy lemmas.TopkCounterexample lemmas.Covsafe lemmas.Meansafe.
From Privmean.paper Require instances.Witnesses.

(** * Algorithm 1, TOPk *)

(* If no entry moves by more than γ, noise of scale 3kγ/ε or more makes TOPk ε-private (erratum 6). *)
Theorem topk_is_private : forall p k γ ε σ x x' event,
  0 <= γ -> 0 < ε -> 0 < σ -> 3 * INR k * γ / ε <= σ -> moves_within p (- γ) γ x x' ->
  topk_chance σ σ p k x event <= exp ε * topk_chance σ σ p k x' event.
Proof. exact TopkPrivacy.private_at_corrected_scale. Qed.

(* The printed scale 2kγ/ε is too small, for every γ and ε, with two entries and k = 1. *)
Theorem topk_is_not_private_as_printed : forall γ ε, 0 < γ -> 0 < ε -> let σ := 2 * γ / ε in
  exists x x' event, moves_within 2 (- γ) γ x x' /\ topk_chance σ σ 2 1 x event > exp ε * topk_chance σ σ 2 1 x' event.
Proof. exact TopkCounterexample.printed_scale_fails. Qed.

(* In general the selection pays for the range of the changes, and the values pay for their size. So the printed scale
   gives 1.5ε, and it gives ε if the changes also lie in one interval of length γ. *)
Theorem topk_privacy_loss : forall σ1 σ2 p k low high γ x x' event,
  0 < σ1 -> 0 < σ2 -> - γ <= low /\ low <= high /\ high <= γ -> moves_within p low high x x' ->
  topk_chance σ1 σ2 p k x event <= exp (INR k * (high - low) / σ1 + INR k * γ / σ2) * topk_chance σ1 σ2 p k x' event.
Proof. exact TopkPrivacy.privacy_loss. Qed.

(* The chances are not trivial. The sure event has chance 1, and erratum 6's loss is log(0.8·e^1.5) = 1.277. *)
Example the_sure_event : forall σ p k x, 0 < σ -> topk_chance σ σ p k x (fun _ => true) = 1.
Proof. exact TopkPrivacy.sure_event. Qed.

Example the_chances_in_erratum_6 :
  topk_chance 2 2 2 1 (two_entries 0 4) first_is_positive = exp (-2) / 2 /\
  topk_chance 2 2 2 1 (two_entries (-1) 5) first_is_positive = 5 / 8 * exp (- (7 / 2)).
Proof. exact TopkCounterexample.two_chances. Qed.

(** * Algorithm 2, COVSAFE *)

(* Without blur, the norm that line 7 tests is the paper's ‖x̃_j‖². *)
Theorem the_norm_is_the_papers : forall c x gone j u v,
  blur c = 0 -> x j = Some u -> x (pairs c + j)%nat = Some v -> let Σ := covariance c x gone in
  pair_norm c x Σ j = squared_norm (range (columns c)) Σ (fun a => u a - v a).
Proof. exact Covsafe.pair_norm_without_blur. Qed.

Theorem covsafe_ends : forall c x z, exists T, (T <= pairs c + 1)%nat /\ converged c x z T.
Proof. exact Covsafe.loop_ends. Qed.

(* Section 6.1. A pair is in R_(t+1) exactly if it is too large under Σ_t, and in R_T exactly if it is under Σ_T. *)
Theorem pruning_in_one_iteration : forall c x z t j,
  removed c x z (S t) j = too_large c x z (covariance c x (removed c x z t)) j.
Proof. exact Covsafe.pruned_in_one_iteration. Qed.

Theorem pruning_ever : forall c x z T j, converged c x z T ->
  removed c x z T j = too_large c x z (covariance c x (removed c x z T)) j.
Proof. exact Covsafe.pruned_ever. Qed.

(* Section 6.3. Two runs, on tables that differ only in pair i, remove the pairs "gone" and "gone'". If pair i of x' is
   0 and the noise is no lower, x' removes every other pair that x does. The paper's (a) bounds the noise on the pairs
   that x removes, and (b) on those that x' keeps. It is needed only on the pairs that are both. *)
Theorem removal_relations_a_and_b : forall c x x' z z' i T T',
  let gone := removed c x z T in let gone' := removed c x' z' T' in
  (i < pairs c)%nat -> agree_except c i x x' -> converged c x' z' T' -> zero_pair c x' i ->
  (forall j, other_pair c i j -> gone j = true -> gone' j = false -> pair_noise c z j <= pair_noise c z' j) ->
  forall j, other_pair c i j -> gone j = true -> gone' j = true.
Proof. exact Covsafe.zeroing_removes_more. Qed.

(* If the noise is lower by 2B√e/n, x removes every other pair that x' does. This joins (c) and (d) in the same way.
   The paper asks for pair i of x' to be 0, and here it may be anything. *)
Theorem removal_relations_c_and_d : forall c x x' z z' i T T',
  let gone := removed c x z T in let gone' := removed c x' z' T' in let n := INR (2 * pairs c) in
  (i < pairs c)%nat -> agree_except c i x x' -> converged c x z T ->
  0 < bound c -> 2 * bound c * sqrt (exp 1) <= n -> - 1 / 2 <= pair_noise c z i ->
  (forall j, other_pair c i j -> gone' j = true -> gone j = false ->
             pair_noise c z' j <= pair_noise c z j - 2 * bound c * sqrt (exp 1) / n) ->
  forall j, other_pair c i j -> gone' j = true -> gone j = true.
Proof. exact Covsafe.lowering_removes_less. Qed.

(* The hypotheses on the tables can be met, and z' is free to meet the last one. Here x removes pair 5 and keeps
   pair 1. With the same noise x' removes pair 1 too, so (c) and (d) do need the lower noise. *)
Example two_runs_of_covsafe : exists c x x' z T,
  (0 < pairs c)%nat /\ agree_except c 0 x x' /\ zero_pair c x' 0 /\ converged c x z T /\
  0 < bound c /\ 2 * bound c * sqrt (exp 1) <= INR (2 * pairs c) /\ - 1 / 2 <= pair_noise c z 0 /\
  removed c x z T 5 = true /\ removed c x z T 1 = false /\ removed c x' z T 1 = true.
Proof. exact Witnesses.covsafe_runs. Qed.

(** * Algorithm 3, MEANSAFE *)

(* Section 7.1. With the same matrix, partition and noise, changing row i adds at most one to the count t and at most
   b rows to the rejected set. Exchanging x and x' gives |t - t'| ≤ 1 and the other half of the paper's distance. *)
Theorem stability_of_rejected_rows : forall d A B k groups z z' n b i x x',
  let t := pruned_count d A B k groups z z' in let rows := rejected d A B k groups z z' in
  is_partition n b groups -> (forall row, row <> i -> x' row = x row) ->
  (t x <= 1 + t x')%nat /\ (count n (fun row => rows x row && negb (rows x' row)) <= b)%nat.
Proof. exact Meansafe.rejections_stable. Qed.

(* Both bounds are attained. *)
Example two_runs_of_meansafe : exists d A B k groups z z' x x',
  let t := pruned_count d A B k groups z z' in let rows := rejected d A B k groups z z' in
  is_partition 4 2 groups /\ (forall row, row <> 0%nat -> x' row = x row) /\
  t x = 1%nat /\ t x' = 0%nat /\ filter (rows x) (range 4) = [0; 1]%nat /\ filter (rows x') (range 4) = [].
Proof. exact Witnesses.meansafe_runs. Qed.
