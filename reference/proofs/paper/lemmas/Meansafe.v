(* One changed row changes at most one pruned group each way: the lemma ms-R-stability of [DHK23, Section 7.1]. *)
From Privmean.paper Require Import lemmas.Selection.

Lemma in_one_group (groups : list (list nat)) i :
  NoDup (concat groups) -> exists l, forall j, In i (nth j groups []) -> j = l.
Proof.
  induction groups as [|group groups IH]; simpl; intros Hdistinct.
  - exists 0%nat. now intros [|j].
  - destruct (in_dec Nat.eq_dec i group) as [Hin | Hout].
    + exists 0%nat. intros [|j] Hj; [reflexivity | exfalso].
      destruct (in_split i group Hin) as (before & after & ->).
      rewrite <- app_assoc in Hdistinct.
      apply (NoDup_remove_2 _ _ _ Hdistinct).
      rewrite !in_app_iff, in_concat. right. right.
      exists (nth j groups []). split; [|assumption].
      destruct (nth_in_or_default j groups []) as [|Hempty]; [assumption | now rewrite Hempty in Hj].
    + destruct IH as [l Hl].
      { clear Hout. induction group; [assumption|]. inversion Hdistinct.
        auto. }
      exists (S l). intros [|j] Hj; [contradiction | auto].
Qed.

Section Neighbours.
  Variables (d : nat) (A : matrix) (B : R) (k : nat) (groups : list (list nat)) (z z' : nat -> R).
  Variables (n b i : nat) (x x' : table).
  Hypothesis partition : is_partition n b groups.
  Hypothesis neighbours : forall row, row <> i -> x' row = x row.

  Let p := length groups.
  Let D := log_diameter d A groups.
  Let J := pruned d A B k groups z z'.
  Let lost j := J x j && negb (J x' j).

  Lemma one_diameter_changes : exists l, forall j, j <> l -> D x' j = D x j.
  Proof.
    destruct (in_one_group groups i) as [l Hl].
    { apply (Permutation_NoDup (Permutation_sym (proj1 partition))), range_distinct. }
    exists l. intros j Hjl. unfold D, log_diameter, diameter.
    do 2 f_equal.
    apply map_ext_in. intros [row row'] [Hrow Hrow']%in_prod_iff.
    unfold distance. simpl.
    rewrite !neighbours; [reflexivity|..]; intros ->; auto.
  Qed.

  (* A lost group is the changed one if that was selected, and the last one selected if it was not. *)
  Lemma one_group_is_lost j j' : (j < p)%nat -> (j' < p)%nat -> lost j = true -> lost j' = true -> j = j'.
  Proof.
    destruct one_diameter_changes as [l Hl].
    set (y := noisy (D x) z).
    assert (Hlost : forall j, (j < p)%nat -> lost j = true ->
                    j = l /\ selected p k y l = true \/ S (rank p y j) = k /\ selected p k y l = false).
    { clear j j'. intros j Hj. unfold lost, J, pruned, topk.
      rewrite !nth_map_range by assumption. fold p D y.
      destruct (selected p k y j) eqn:Hin; [|discriminate].
      destruct (Nat.eq_dec j l) as [-> | Hjl]; [auto|].
      destruct (selected p k (noisy (D x') z) j) eqn:Hout.
      - unfold noisy. now rewrite (Hl j Hjl), andb_negb_r.
      - right. apply (displaced p k y (noisy (D x') z)); try assumption.
        intros other Hother. unfold y, noisy. now rewrite Hl. }
    intros Hj Hj' [[? ?] | [? ?]]%(Hlost j Hj) [[? ?] | [? ?]]%(Hlost j' Hj'); try congruence.
    apply (rank_injective p y); (assumption || lia).
  Qed.

  Lemma lost_group : exists l, forall j, (j < p)%nat -> J x j = true -> J x' j = true \/ j = l.
  Proof.
    destruct (classic (exists l, (l < p)%nat /\ lost l = true)) as [(l & Hl & Hlost) | Hnone].
    - exists l. intros j Hj Hpruned.
      destruct (J x' j) eqn:Hkept; [now left | right].
      apply one_group_is_lost; try assumption. unfold lost.
      now rewrite Hpruned, Hkept.
    - exists 0%nat. intros j Hj Hpruned.
      destruct (J x' j) eqn:Hkept; [now left|].
      contradict Hnone. exists j. unfold lost.
      now rewrite Hpruned, Hkept.
  Qed.

  Lemma pruned_count_stable :
    (pruned_count d A B k groups z z' x <= 1 + pruned_count d A B k groups z z' x')%nat.
  Proof.
    destruct lost_group as [l Hl].
    apply (count_in_list _ _ (l :: filter (J x') (range p))).
    intros j Hj Hpruned.
    destruct (Hl j Hj Hpruned) as [? | ->]; [right; now apply in_filter_range | now left].
  Qed.

  Lemma rejected_rows_stable :
    (count n (fun row => rejected d A B k groups z z' x row && negb (rejected d A B k groups z z' x' row)) <= b)%nat.
  Proof.
    destruct lost_group as [l Hl].
    apply Nat.le_trans with (length (nth l groups [])).
    - apply count_in_list.
      intros row _ [Hrejected Hkept%negb_true_iff%not_true_iff_false]%andb_true_iff.
      apply existsb_exists in Hrejected as (j & Hj & [Hpruned Hmember]%andb_true_iff).
      destruct (Hl j (proj1 (in_range _ _) Hj) Hpruned) as [Hpruned' | ->].
      + contradict Hkept. apply existsb_exists. exists j.
        split; [assumption | now apply andb_true_iff].
      + now apply existsb_exists in Hmember as (? & ? & ->%Nat.eqb_eq).
    - destruct (nth_in_or_default l groups []) as [Hgroup%partition | ->]; simpl; lia.
  Qed.

  Lemma rejections_stable : let t := pruned_count d A B k groups z z' in let R := rejected d A B k groups z z' in
    (t x <= 1 + t x')%nat /\ (count n (fun row => R x row && negb (R x' row)) <= b)%nat.
  Proof. exact (conj pruned_count_stable rejected_rows_stable). Qed.
End Neighbours.
