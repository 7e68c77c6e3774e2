(* Finite sums and counts. *)
From Coq Require Export Lra Lia Classical FunctionalExtensionality.
From Privmean.paper Require Export Definitions.

Lemma in_range n j : In j (range n) <-> (j < n)%nat.
Proof. unfold range. rewrite in_seq. lia. Qed.

Lemma range_distinct n : NoDup (range n).
Proof. apply seq_NoDup. Qed.

Lemma range_S n : range (S n) = range n ++ [n].
Proof. apply seq_S. Qed.

Lemma nth_map_range {T} (f : nat -> T) n default j : (j < n)%nat -> nth j (map f (range n)) default = f j.
Proof.
  intros Hj. unfold range.
  rewrite (nth_indep _ default (f 0%nat)) by now rewrite map_length, seq_length.
  now rewrite map_nth, seq_nth.
Qed.

Lemma indicator_bounds b : 0 <= indicator b <= 1.
Proof. destruct b; simpl; lra. Qed.

Section Sums.
  Context {I : Type}.
  Implicit Types (l : list I) (f g : I -> R).

  Lemma sum_cons i l f : sum_over (i :: l) f = f i + sum_over l f.
  Proof. reflexivity. Qed.

  Lemma sum_app l l' f : sum_over (l ++ l') f = sum_over l f + sum_over l' f.
  Proof. induction l; simpl; lra. Qed.

  Lemma sum_plus l f g : sum_over l (fun i => f i + g i) = sum_over l f + sum_over l g.
  Proof. induction l; simpl; lra. Qed.

  Lemma sum_scale l a f : sum_over l (fun i => a * f i) = a * sum_over l f.
  Proof. induction l; simpl; nra. Qed.

  Lemma sum_le l f g : (forall i, In i l -> f i <= g i) -> sum_over l f <= sum_over l g.
  Proof.
    induction l as [|i l IH]; simpl; intros Hle; [lra|].
    apply Rplus_le_compat; auto.
  Qed.

  Lemma sum_ext l f g : (forall i, In i l -> f i = g i) -> sum_over l f = sum_over l g.
  Proof.
    intros Heq.
    apply Rle_antisym; apply sum_le; intros i Hi; rewrite (Heq i Hi); lra.
  Qed.

  Lemma sum_zero l f : (forall i, In i l -> f i = 0) -> sum_over l f = 0.
  Proof.
    intros Hzero. rewrite (sum_ext l f _ Hzero). clear Hzero.
    induction l; simpl; lra.
  Qed.

  Lemma sum_nonneg l f : (forall i, In i l -> 0 <= f i) -> 0 <= sum_over l f.
  Proof. intros Hf. rewrite <- (sum_zero l (fun _ => 0)) by auto. now apply sum_le. Qed.

  Lemma sum_single l f i : NoDup l -> In i l -> (forall j, In j l -> j <> i -> f j = 0) -> sum_over l f = f i.
  Proof.
    intros Hdistinct Hi Hothers.
    destruct (in_split i l Hi) as (before & after & ->).
    apply NoDup_remove_2 in Hdistinct.
    rewrite in_app_iff in Hdistinct.
    rewrite sum_app, sum_cons, !sum_zero; [lra|..];
      intros j Hj; (apply Hothers; [auto with datatypes | intros ->; tauto]).
  Qed.
End Sums.

Lemma sum_swap {I J} (l : list I) (m : list J) f :
  sum_over l (fun i => sum_over m (f i)) = sum_over m (fun j => sum_over l (fun i => f i j)).
Proof.
  induction l as [|i l IH]; simpl.
  - now rewrite sum_zero.
  - now rewrite sum_plus, IH.
Qed.

Lemma sum_product {I J} (l : list I) (m : list J) f :
  sum_over (list_prod l m) f = sum_over l (fun i => sum_over m (fun j => f (i, j))).
Proof.
  induction l as [|i l IH]; simpl; [reflexivity|].
  rewrite sum_app, IH. f_equal. clear IH. induction m; simpl; lra.
Qed.

Lemma in_filter_range n P j : In j (filter P (range n)) <-> (j < n)%nat /\ P j = true.
Proof. now rewrite filter_In, in_range. Qed.

Lemma count_S n P : count (S n) P = (count n P + if P n then 1 else 0)%nat.
Proof.
  unfold count. rewrite range_S, filter_app, app_length. simpl.
  now destruct (P n).
Qed.

Lemma count_complement n P : (count n P + count n (fun j => negb (P j)) = n)%nat.
Proof. induction n; [reflexivity|]. rewrite !count_S. destruct (P n); simpl; lia. Qed.

Lemma count_in_list n P l : (forall j, (j < n)%nat -> P j = true -> In j l) -> (count n P <= length l)%nat.
Proof.
  intros Hin.
  apply NoDup_incl_length; [apply NoDup_filter, range_distinct|].
  intros j [Hj HP]%in_filter_range. auto.
Qed.

Lemma count_le n P Q : (forall j, (j < n)%nat -> P j = true -> Q j = true) -> (count n P <= count n Q)%nat.
Proof. intros Hsub. apply count_in_list. intros j Hj HP. apply in_filter_range. auto. Qed.

Lemma count_lt n P Q i :
  (forall j, (j < n)%nat -> P j = true -> Q j = true) -> (i < n)%nat -> P i = false -> Q i = true ->
  (count n P < count n Q)%nat.
Proof.
  intros Hsub Hi HP HQ.
  apply (NoDup_incl_length (l := i :: filter P (range n))).
  - constructor; [|apply NoDup_filter, range_distinct].
    intros [_ ?]%in_filter_range. congruence.
  - intros j [<- | [Hj ?]%in_filter_range]; apply in_filter_range; auto.
Qed.

Lemma count_injection n P (f : nat -> nat) l :
  (forall i j, (i < n)%nat -> (j < n)%nat -> f i = f j -> i = j) ->
  (forall j, (j < n)%nat -> P j = true -> In (f j) l) -> (count n P <= length l)%nat.
Proof.
  intros Hinjective Hin. unfold count. rewrite <- (map_length f).
  apply NoDup_incl_length.
  - clear Hin. induction n as [|n IH]; [constructor|].
    rewrite range_S, filter_app, map_app.
    apply (Permutation_NoDup (Permutation_app_comm _ _)).
    simpl. destruct (P n); [constructor|]; auto.
    intros (j & Hequal & [Hj _]%in_filter_range)%in_map_iff.
    apply Hinjective in Hequal; lia.
  - intros r (j & <- & [Hj HP]%in_filter_range)%in_map_iff. auto.
Qed.

Lemma sum_indicator n P : sum_over (range n) (fun j => indicator (P j)) = INR (count n P).
Proof.
  induction n as [|n IH]; [reflexivity|].
  rewrite range_S, sum_app, IH, count_S, plus_INR. simpl.
  destruct (P n); simpl; lra.
Qed.
