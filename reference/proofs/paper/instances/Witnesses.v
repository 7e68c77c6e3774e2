(* The tables behind the two examples of runs in Statements.v. *)
From Privmean.paper Require Import instances.Evaluation.

Lemma covsafe_runs : exists c x x' z T,
  (0 < pairs c)%nat /\ agree_except c 0 x x' /\ zero_pair c x' 0 /\ converged c x z T /\
  0 < bound c /\ 2 * bound c * sqrt (exp 1) <= INR (2 * pairs c) /\ - 1 / 2 <= pair_noise c z 0 /\
  removed c x z T 5 = true /\ removed c x z T 1 = false /\ removed c x' z T 1 = true.
Proof.
  set (rows first := [[first]; [1]; [1]; [1]; [1]; [9]; [0]; [0]; [0]; [0]; [0]; [0]]%Q).
  assert (Hx : covsafe_gives 1 (5 # 2) 0 (rows 1%Q) [] [[5]; [5]]%nat) by now apply check_covsafe_correct.
  assert (Hx' : covsafe_gives 1 (5 # 2) 0 (rows 0%Q) [] [[5]; [1; 2; 3; 4; 5]]%nat) by now apply check_covsafe_correct.
  exists (parameters_of 1 (5 # 2) 0 (rows 1%Q)), (table_of (rows 1%Q)), (table_of (rows 0%Q)), (logs []), 2%nat.
  repeat apply conj; try (apply (Hx 1%nat) || apply (Hx' 1%nat)); try (simpl; lia).
  - now intros [|j] [_ Hj].
  - intros [|a] [|b] Ha Hb; simpl in Ha, Hb; try lia.
    unfold contribution. simpl. unfold cell, Q2R. simpl. lra.
  - intros j Hj.
    exact (eq_trans (Hx 1%nat j (le_n 2) Hj) (eq_sym (Hx 0%nat j Nat.lt_0_2 Hj))).
  - simpl. unfold Q2R. simpl. lra.
  - pose proof exp_le_3.
    pose proof (sqrt_sqrt _ (Rlt_le _ _ (exp_pos 1))). simpl.
    unfold Q2R. simpl. nra.
  - unfold pair_noise, logs, factor. simpl.
    rewrite RMicromega.Q2R_1, ln_1. lra.
Qed.

Lemma meansafe_runs : exists d A B k groups z z' x x',
  let t := pruned_count d A B k groups z z' in let R := rejected d A B k groups z z' in
  is_partition 4 2 groups /\ (forall row, row <> 0%nat -> x' row = x row) /\
  t x = 1%nat /\ t x' = 0%nat /\ filter (R x) (range 4) = [0; 1]%nat /\ filter (R x') (range 4) = [].
Proof.
  set (rows first := [[first]; [1]; [2]; [3]]%Q).
  set (groups := [[0; 1]; [2; 3]]%nat).
  destruct (check_meansafe_correct [[1%Q]] 64 1 groups [] [] (rows 9%Q) 1 [0; 1]%nat eq_refl) as [Ht HR].
  destruct (check_meansafe_correct [[1%Q]] 64 1 groups [] [] (rows 0%Q) 0 [] eq_refl) as [Ht' HR'].
  exists 1%nat, (matrix_of [[1%Q]]), (Q2R 64), 1%nat, groups, (logs []), (logs []), (table_of (rows 9%Q)),
    (table_of (rows 0%Q)).
  repeat apply conj; try assumption.
  - apply Permutation_refl.
  - now intros group [<- | [<- | []]].
  - now intros [|row].
Qed.
